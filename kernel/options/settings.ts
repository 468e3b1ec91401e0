// Adds the settings of --config to a set of options, with what they depend on.
import { wantedOptions } from '../build/config.ts';
import { type OptionSet, type Profile, isSwitchedOn, nameIn } from '../build/profile.ts';
import { KernelSetupError } from '../errors.ts';
import type { Edit, KernelTree } from '../tree/tree.ts';
import { hardBars } from './bars.ts';
import { setName } from './choose.ts';
import { any, option } from './condition.ts';
import { namesInOwnFragments } from './fragment.ts';
import { type Kconfig, defines } from './kconfig.ts';
import { optionsOf } from './needs.ts';
import { type Bars, isSolved, solve } from './solve.ts';

/** The second kernel is built from `tree` with the edits, or from `second`. */
export interface Compared {
  readonly tree: KernelTree;
  readonly edits?: readonly Edit[];
  readonly second?: KernelTree;
}

/**
 * Both kernels must be able to take a setting, unless only the second has the option. The trees' own
 * fragments are written for a PC, and some of their lines mean nothing in a guest. Those are `leftOut`.
 * Any other setting that cannot be had is an error.
 */
export function withSettings(
  set: OptionSet,
  all: readonly string[],
  { tree, edits = [], second }: Compared,
  profile: Profile,
): { set: OptionSet; leftOut: string[] } {
  const [before, after] = [optionsOf(tree, profile), optionsOf(second ?? tree, profile, edits)];
  const named = new Set(all.map(nameIn));
  const isOld = (setting: string): boolean => defines(before.kconfig, nameIn(setting));
  const kept = [...set.options, ...(set.added ?? [])].filter((each) => !named.has(nameIn(each)));
  const leftOut: string[] = [];
  const sides = [...new Set([before, after])].map((options) => ({
    options,
    // A patched kernel starts from the unpatched tree's configuration.
    core: [...(second ? options : before).core.asked],
    dependencies: [] as string[],
  }));
  let own: ReadonlySet<string> | undefined;
  for (const setting of all) {
    const name = nameIn(setting);
    const isOwn = (): boolean =>
      (own ??= new Set(sides.flatMap(({ options }) => [...namesInOwnFragments(options.tree)]))).has(
        name,
      );
    const refuse = (problem: string): void => {
      if (!isOwn()) throw new KernelSetupError(problem);
      leftOut.push(setting);
    };
    if (setting === `${name}=n`) {
      if (wantedOptions(profile).includes(name))
        refuse(`--config cannot turn off CONFIG_${name}: every guest needs it.`);
    } else if (!defines(after.kconfig, name)) {
      const lacking = second
        ? `the second tree, Linux ${second.version},`
        : `Linux ${tree.version}${isOld(setting) ? ' with the patch' : ''}`;
      refuse(`--config: ${lacking} has no CONFIG_${name} here.`);
    } else if (profile.runner === 'qemu' && /^HZ(_|$)/.test(name))
      refuse(`--config cannot set CONFIG_${name}: QEMU's clock is set up for 100 Hz.`);
    else {
      const needed = sides.map(({ options: { small, kconfig }, core, dependencies }) => {
        if (!defines(kconfig, name)) return [];
        const from = small.with([...core, ...kept, ...dependencies].filter(isSwitchedOn));
        const { isSwitch, definitions } = kconfig.get(name)!;
        const condition = isSwitch
          ? option(name)
          : any(...definitions.map(({ depends }) => depends));
        const solution = solve(condition, from, barsBut(named, kconfig));
        const isBarred = !from.isOn(name) && hardBars(kconfig).toSelect(name) && isOwn();
        return isSolved(solution) && !isBarred ? solution.beyond(from) : undefined;
      });
      // If there seems to be no way for a setting of the user's own, Kconfig has the last word.
      if (needed.includes(undefined) && isOwn()) leftOut.push(setting);
      else sides.forEach(({ dependencies }, at) => dependencies.push(...(needed[at] ?? [])));
    }
  }
  const dependencies = sides.flatMap((side) => side.dependencies);
  const settings = all.filter((each) => !leftOut.includes(each));
  const everything = [...new Set([...kept, ...dependencies, ...settings])].sort();
  const added = everything.filter((each) => !isOld(each) && !set.options.includes(each));
  return {
    set: {
      ...set,
      name: setName(set.name, [], settings.toSorted()),
      options: everything.filter((each) => !added.includes(each)),
      added: added.length > 0 ? added : undefined,
      required: settings,
    },
    leftOut,
  };
}

function barsBut(named: ReadonlySet<string>, kconfig: Kconfig): Bars {
  const { toAsk } = hardBars(kconfig);
  return { toAsk: (name) => !named.has(name) && toAsk(name), toSelect: () => false };
}
