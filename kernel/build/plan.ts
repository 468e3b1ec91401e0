/** An object that is a module if its option is `m`. */
export interface ModuleTarget {
  /** From the top of the tree, without ".o". */
  readonly path: string;
  readonly option: string;
}

/** What a build is to make, as the tree's Kconfig files and Makefiles foretell it. */
export interface Plan {
  /** The configuration, besides what every kernel has. `NAME=m` is a module. */
  readonly settings: readonly string[];
  /** Each of these lists is in the order of the link, and has built-in objects too. */
  readonly all: readonly ModuleTarget[];
  readonly forEveryGuest: readonly ModuleTarget[];
  readonly forCalls: readonly ModuleTarget[];
  /** What the user's own tests need besides `forCalls`. `forTests` has these and the selftests' too. */
  readonly forOwnTests: readonly ModuleTarget[];
  readonly forTests: readonly ModuleTarget[];
  /** The path of the target that a source goes into. */
  holderOf(source: string): string | undefined;
  /** Which of these sources will be compiled. It is near enough to say how long the build will take. */
  compiledAmong(paths: Iterable<string>): string[];
}
