// Adds the settings of --config to a set of options, with what they depend on.
import { wantedOptions } from '../build/config.ts';
import { type OptionSet, type Profile, isSwitchedOn, nameIn } from '../build/profile.ts';
import { KernelSetupError } from '../errors.ts';
import type { KernelTree } from '../tree/tree.ts';
import { hardBars } from './bars.ts';
import { setName } from './choose.ts';
import { any, option } from './condition.ts';
import { type Kconfig, defines } from './kconfig.ts';
import { TreeOptions } from './needs.ts';
import { type Bars, isSolved, solve } from './solve.ts';

/** `trees` are the unpatched sources, and the patched ones if there are any. */
export function withSettings(
  set: OptionSet,
  settings: readonly string[],
  trees: readonly [KernelTree, KernelTree?],
  profile: Profile,
): OptionSet {
  const [tree, patched] = trees;
  const before = new TreeOptions(tree, profile);
  const after = patched ? new TreeOptions(patched, profile) : before;
  const named = new Set(settings.map(nameIn));
  const isOld = (setting: string): boolean => defines(before.kconfig, nameIn(setting));
  const kept = [...set.options, ...(set.added ?? [])].filter((each) => !named.has(nameIn(each)));
  const dependencies: string[] = [];
  for (const setting of settings) {
    const name = nameIn(setting);
    const { small, kconfig } = isOld(setting) ? before : after;
    if (setting === `${name}=n`) {
      if (wantedOptions(profile).includes(name))
        throw new KernelSetupError(
          `--config cannot turn off CONFIG_${name}: every guest needs it.`,
        );
      continue;
    }
    const entry = kconfig.get(name);
    if (!entry?.definitions.length)
      throw new KernelSetupError(`--config: Linux ${tree.version} has no CONFIG_${name} here.`);
    const from = small.with([...kept, ...dependencies, ...settings].filter(isSwitchedOn));
    const condition = entry.isSwitch
      ? option(name)
      : any(...entry.definitions.map(({ depends }) => depends));
    // If there seems to be no way, Kconfig itself has the last word.
    const solution = solve(condition, from, barsBut(named, kconfig));
    if (isSolved(solution)) dependencies.push(...solution.beyond(from));
  }
  const everything = [...kept, ...dependencies, ...settings].sort();
  const added = everything.filter((each) => !isOld(each) && !set.options.includes(each));
  return {
    name: setName(set.name, [], settings.toSorted()),
    options: everything.filter((each) => !added.includes(each)),
    ...(added.length > 0 && { added }),
    required: [...settings],
  };
}

function barsBut(named: ReadonlySet<string>, kconfig: Kconfig): Bars {
  const { toAsk } = hardBars(kconfig);
  return { toAsk: (name) => !named.has(name) && toAsk(name), toSelect: () => false };
}
