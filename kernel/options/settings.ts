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

/**
 * The tree's own fragments are written for a PC, and some of their lines mean nothing in a guest. Those
 * are `leftOut`. Any other setting that cannot be had is an error.
 */
export function withSettings(
  set: OptionSet,
  all: readonly string[],
  { tree, edits = [] }: { tree: KernelTree; edits?: readonly Edit[] },
  profile: Profile,
): { set: OptionSet; leftOut: string[] } {
  const [before, after] = [optionsOf(tree, profile), optionsOf(tree, profile, edits)];
  const named = new Set(all.map(nameIn));
  const isOld = (setting: string): boolean => defines(before.kconfig, nameIn(setting));
  const kept = [...set.options, ...(set.added ?? [])].filter((each) => !named.has(nameIn(each)));
  const [dependencies, leftOut]: [string[], string[]] = [[], []];
  const core = [...before.core.asked];
  let own: ReadonlySet<string> | undefined;
  for (const setting of all) {
    const name = nameIn(setting);
    const { small, kconfig } = isOld(setting) ? before : after;
    const isOwn = (): boolean => (own ??= namesInOwnFragments(after.tree)).has(name);
    const refuse = (problem: string): void => {
      if (!isOwn()) throw new KernelSetupError(problem);
      leftOut.push(setting);
    };
    const entry = kconfig.get(name);
    if (setting === `${name}=n`) {
      if (wantedOptions(profile).includes(name))
        refuse(`--config cannot turn off CONFIG_${name}: every guest needs it.`);
    } else if (!entry?.definitions.length)
      refuse(`--config: Linux ${tree.version} has no CONFIG_${name} here.`);
    else if (profile.runner === 'qemu' && /^HZ(_|$)/.test(name))
      refuse(`--config cannot set CONFIG_${name}: QEMU's clock is set up for 100 Hz.`);
    else {
      const taken = [...core, ...kept, ...dependencies].filter(isSwitchedOn);
      const from = small.with(taken);
      const condition = entry.isSwitch
        ? option(name)
        : any(...entry.definitions.map(({ depends }) => depends));
      const solution = solve(condition, from, barsBut(named, kconfig));
      const isBarred = !from.isOn(name) && hardBars(kconfig).toSelect(name) && isOwn();
      if (isSolved(solution) && !isBarred) dependencies.push(...solution.beyond(from));
      // If there seems to be no way for a setting of the user's own, Kconfig has the last word.
      else if (isOwn()) leftOut.push(setting);
    }
  }
  const settings = all.filter((each) => !leftOut.includes(each));
  const everything = [...new Set([...kept, ...dependencies, ...settings])].sort();
  const added = everything.filter((each) => !isOld(each) && !set.options.includes(each));
  return {
    set: {
      name: setName(set.name, [], settings.toSorted()),
      options: everything.filter((each) => !added.includes(each)),
      ...(added.length > 0 && { added }),
      required: settings,
    },
    leftOut,
  };
}

function barsBut(named: ReadonlySet<string>, kconfig: Kconfig): Bars {
  const { toAsk } = hardBars(kconfig);
  return { toAsk: (name) => !named.has(name) && toAsk(name), toSelect: () => false };
}
