// Turns a set of options into what a build needs: a whole configuration, and the modules to make.
import type { ModuleTarget, Plan } from '../build/plan.ts';
import { type Profile, isSwitchedOn, nameIn, settingsOf, testFoldersOf } from '../build/profile.ts';
import type { Edit, KernelTree } from '../tree/tree.ts';
import { isModule } from './base.ts';
import { hardBars } from './bars.ts';
import type { Configuration } from './configuration.ts';
import { optionsOf } from './needs.ts';
import { withPossible } from './solve.ts';
import { widen } from './wide.ts';

const LINKED_FOLDERS = ['kernel', 'fs', 'security', 'crypto', 'lib', 'drivers', 'net'];

export function planOf(tree: KernelTree, edits: readonly Edit[], profile: Profile): Plan {
  const { base, core } = optionsOf(tree, profile);
  // The patch may have changed the Makefiles, and what the options depend on.
  const { small, makefiles, kconfig } = optionsOf(tree, profile, edits);
  const own = settingsOf(profile);
  const isInBase = (setting: string): boolean =>
    isSwitchedOn(setting)
      ? base.isOn(setting)
      : setting.endsWith('=n') && !base.isOn(nameIn(setting));
  const others = own.filter((setting) => !isInBase(setting));
  const overruled = new Set(others.map(nameIn));
  const settings = [
    ...base
      .beyond(small)
      .filter((name) => !overruled.has(name))
      .sort(),
    ...others,
  ];

  const whole = small.with(settings.filter(isSwitchedOn));
  const asked = own.filter(isSwitchedOn);
  const loaded = withPossible(asked, small.with([...core.asked, ...asked]), hardBars(kconfig));
  const { forCalls = [], forTests = [] } = profile.optionSet ?? {};
  const called = withPossible(forCalls, loaded, hardBars(kconfig));
  const withOwn = withPossible(forTests, called, hardBars(kconfig));
  const tested = widen(withOwn, tree, testFoldersOf(profile));
  const targets = LINKED_FOLDERS.flatMap((folder) => makefiles.targetsUnder(folder, whole));
  const targetsOf = (configuration: Configuration): ModuleTarget[] =>
    targets.filter(({ option }) => configuration.isOn(option));
  return {
    settings: settings.map((each) => (isModule(each, small) ? `${each}=m` : each)),
    all: targets,
    forEveryGuest: targetsOf(loaded),
    forCalls: targetsOf(called),
    forOwnTests: targetsOf(withOwn).filter(({ option }) => !called.isOn(option)),
    forTests: targetsOf(tested),
    holderOf: (source) => makefiles.holderOf(source),
    compiledAmong: (paths) =>
      [...paths]
        .filter((path) =>
          /^(?!arch|block|io_uring|scripts|tools|samples|rust|Documentation).*\.c$/.test(path),
        )
        .filter((path) => tested.holds(makefiles.conditionFor(path))),
  };
}
