export const RUNNERS = ['uml', 'qemu'] as const;
export type Runner = (typeof RUNNERS)[number];

/**
 * The options that a kernel has besides those that are built into every one. Each is a setting, without
 * CONFIG_: `NAME` for one that is on, and otherwise `NAME=value`. Most are modules, which are then loaded.
 */
export interface OptionSet {
  /**
   * `small`, or `wide` with the modules for net's selftests. After each `+` comes `tc-testing`, with
   * the modules for those tests, or a subsystem, or a hash of single options.
   */
  readonly name: string;
  /** A tree that lacks one goes without it. */
  readonly options: readonly string[];
  /** Those that only the patched tree has. */
  readonly added?: readonly string[];
  /** Modules that only the user's own tests need. Other cases run without them. */
  readonly forTests?: readonly string[];
  /** Modules that only the families of calls need. */
  readonly forCalls?: readonly string[];
  /** Those of `options` and `added` that the user asked for, which must take. */
  readonly required?: readonly string[];
}

export const SMALL: OptionSet = { name: 'small', options: [] };

export const SET_NAME = /^(small|wide)(\+[\w-]+)*$/;
/** Makefiles and shell commands get to see a string, so it may hold nothing that they would run. */
export const SETTING = /^\w+(=(n|-?\d+|0x[\da-fA-F]+|"[\w .,:=/+-]*"))?$/;

export const isSwitchedOn = (setting: string): boolean => !setting.includes('=');
export const nameIn = (setting: string): string => setting.split('=')[0]!;

/** What a kernel is built for. */
export interface Profile {
  readonly runner: Runner;
  /** With the kernel's checks. */
  readonly sanitize: boolean;
  /** The small kernel's, unless given. */
  readonly optionSet?: OptionSet;
}

export const DEFAULT_PROFILE: Profile = { runner: 'uml', sanitize: true };

export function settingsOf({ optionSet = SMALL }: Profile): string[] {
  return [...optionSet.options, ...(optionSet.added ?? [])];
}

export const FOR_TC_TESTS = 'tc-testing';

/** The folders of tools/testing/selftests whose tests the kernel has the modules for. */
export function testFoldersOf({
  optionSet: { name } = SMALL,
}: Pick<Profile, 'optionSet'>): string[] {
  const parts = name.split('+');
  return [
    ...(parts[0] === 'wide' ? ['net'] : []),
    ...parts.filter((part) => part === FOR_TC_TESTS),
  ].map((folder) => `tools/testing/selftests/${folder}`);
}

/** Whether the kernel can run selftests. */
export const isWide = (profile: Profile): boolean => testFoldersOf(profile).length > 0;

/** These differ in every object. The sets of options of one workspace share most of theirs. */
export function workspaceName(version: string, { runner, sanitize }: Profile): string {
  const series = version.split('.').slice(0, 2).join('.');
  return [series, ...(runner === 'uml' ? [] : [runner]), ...(sanitize ? [] : ['unchecked'])].join(
    '-',
  );
}
