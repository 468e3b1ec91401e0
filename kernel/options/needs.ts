// One tree as the choice of options sees it, and what each piece of a change to it needs.
import { isKconfigFile, wantedOptions } from '../build/config.ts';
import type { Profile } from '../build/profile.ts';
import { isBuildInput } from '../tree/source-filter.ts';
import { type Edit, type KernelTree, withEdits } from '../tree/tree.ts';
import { baseOf, coreOf } from './base.ts';
import { type Condition, all } from './condition.ts';
import { Configuration } from './configuration.ts';
import { lineConditions } from './directives.ts';
import { Includes } from './includes.ts';
import { type Kconfig, readKconfig } from './kconfig.ts';
import { Makefiles } from './makefiles.ts';
import { widen } from './wide.ts';

/** One version of a changed file. */
export interface ChangedSource {
  readonly path: string;
  readonly source: string;
  /** From 1. */
  readonly lines: readonly number[];
}

/** Lines that are compiled under one condition. */
export interface Need {
  readonly lines: readonly number[];
  readonly condition: Condition;
}

const known = new WeakMap<KernelTree, Map<string, TreeOptions>>();

/** Reading Kconfig takes a while, so it is done once for a tree, unless the edits change it. */
export function optionsOf(
  tree: KernelTree,
  profile: Profile,
  edits: readonly Edit[] = [],
): TreeOptions {
  const own = known.get(tree) ?? known.set(tree, new Map()).get(tree)!;
  const key = wantedOptions(profile).join(' ');
  const unpatched = own.get(key) ?? own.set(key, new TreeOptions(tree, profile)).get(key)!;
  if (edits.length === 0) return unpatched;
  const isSame = !edits.some(({ path }) => isKconfigFile(path));
  return new TreeOptions(withEdits(tree, edits), profile, isSame ? unpatched.kconfig : undefined);
}

export class TreeOptions {
  readonly tree: KernelTree;
  /** Only what the models need: the socket layer. */
  readonly small: Configuration;
  readonly makefiles: Makefiles;
  private readonly includes: Includes;
  private widened: Configuration | undefined;
  private whole: Configuration | undefined;

  /** `kconfig` spares reading it again. */
  constructor(tree: KernelTree, profile: Profile, kconfig?: Kconfig) {
    this.tree = tree;
    this.small = new Configuration(
      kconfig ?? readKconfig(tree, profile.runner),
      wantedOptions(profile),
    );
    this.makefiles = new Makefiles(tree);
    this.includes = new Includes(tree, this.makefiles);
  }

  get kconfig(): Kconfig {
    return this.small.kconfig;
  }

  /** What every kernel of this tree is configured with. */
  get base(): Configuration {
    return (this.whole ??= baseOf(this.wide));
  }

  /** The part of that which is there while no module is loaded. */
  get core(): Configuration {
    return coreOf(this.base, this.small);
  }

  /** What the selftests need. */
  get wide(): Configuration {
    return (this.widened ??= widen(this.small, this.tree));
  }

  needsOf({ path, source, lines }: ChangedSource): Need[] {
    const file = this.conditionFor(path);
    if (file === undefined) return [];
    const conditions = lineConditions(source);
    const groups = new Map<Condition, number[]>();
    for (const line of lines) {
      const own = conditions[line - 1] ?? true;
      (groups.get(own) ?? groups.set(own, []).get(own)!).push(line);
    }
    return [...groups].map(([own, lines]) => ({ lines, condition: all(file, own) }));
  }

  /** Undefined if options have no say in it, or it is not known what they would be. */
  private conditionFor(path: string): Condition | undefined {
    if (!/\.[chS]$/.test(path) || /^(arch|tools|scripts|samples|Documentation)\//.test(path))
      return undefined;
    const own = !path.endsWith('.h') && this.makefiles.conditionFor(path);
    if (own !== false) return own;
    if (!/^(include|net|drivers\/net)\//.test(path) || !isBuildInput(path, 'wide'))
      return undefined;
    const { includes } = this;
    return (
      includes.wayTo(path, this.small) ?? includes.wayTo(path, this.wide) ?? includes.wayTo(path)
    );
  }
}
