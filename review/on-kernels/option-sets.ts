// Which options the kernels of each command are built with.
import { type OptionSet, type Profile, SMALL, nameIn } from '../../kernel/build/profile.ts';
import { isModule } from '../../kernel/options/base.ts';
import { chooseForPatch, chooseForTests, chooseForTrees } from '../../kernel/options/choose.ts';
import { readFragment } from '../../kernel/options/fragment.ts';
import { optionsNamedIn } from '../../kernel/options/named.ts';
import { optionsOf } from '../../kernel/options/needs.ts';
import { planOf } from '../../kernel/options/plan.ts';
import { type Compared, withSettings } from '../../kernel/options/settings.ts';
import { type Edit, type KernelTree, sourcesUnder, withEdits } from '../../kernel/tree/tree.ts';
import { familiesFor, optionsFor } from '../../workloads/calls/families.ts';
import { requireSelftests } from '../../workloads/selftests/catalogue.ts';
import type { UserTest } from '../../workloads/tests/user-test.ts';
import type { FileChange } from '../coverage/changed-files.ts';
import type { Options } from '../options.ts';

/** The answer depends on the runner, which may yet change. */
export type ChooseOptions = (profile: Profile, note: (text: string) => void) => OptionSet;

/** The paths of the selftests that the user has named. Undefined if they are to be chosen. */
function testsOf(
  tree: KernelTree,
  { selftests = [], selftestSeconds }: Options,
): string[] | undefined {
  if (selftests.length === 0 && selftestSeconds !== 0) return undefined;
  return requireSelftests(tree, selftests).map(({ source }) => source);
}

/** For a command that has no change to go by. */
export function optionsForTree(tree: KernelTree, options: Options): ChooseOptions {
  return (profile, note) => {
    const set = options.optionSet ?? chooseForTests(testsOf(tree, options) ?? []);
    return withFragment(set, { tree }, profile, options, note);
  };
}

/** The C file of this path, or those under it. */
export const sourcesAt = (tree: KernelTree, path: string): string[] =>
  path.endsWith('.c')
    ? [path].filter((each) => tree.read(each) !== undefined)
    : sourcesUnder(tree, path);

/** With every module that these sources go into. */
export function optionsForFiles(
  tree: KernelTree,
  paths: readonly string[],
  options: Options,
): ChooseOptions {
  return (profile, note) => {
    const { all, holderOf } = planOf(tree, [], profile);
    const holders = new Set(paths.map(holderOf));
    const modules = modulesOf(tree, profile);
    const own = all.flatMap(({ path, option }) =>
      holders.has(path) && modules.includes(option) ? option : [],
    );
    const set = { name: SMALL.name, options: [...new Set(own)].sort() };
    return withCalls(withFragment(set, { tree }, profile, options, note), paths, modules);
  };
}

/** The options that the tree's one configuration has as modules. */
function modulesOf(tree: KernelTree, profile: Profile): string[] {
  const { base, small } = optionsOf(tree, profile);
  return [...base.kconfig.keys()].filter((name) => isModule(name, small) && base.isOn(name));
}

/** With the modules that the families of calls need to reach these files. */
function withCalls(
  set: OptionSet,
  paths: readonly string[],
  modules: readonly string[],
): OptionSet {
  const forCalls = optionsFor(familiesFor(paths), modules);
  return forCalls.length > 0 ? { ...set, forCalls } : set;
}

export function optionsForTrees(
  trees: readonly [KernelTree, KernelTree],
  changes: readonly FileChange[] | undefined,
  options: Options,
): ChooseOptions {
  return (profile, note) => {
    const set = chooseForTrees(trees, changes, profile, testsOf(trees[1], options));
    return withFragment(set, { tree: trees[0], second: trees[1] }, profile, options, note);
  };
}

/** Once `choose` has been called, `explained` gives the changes with why lines are left out. */
export function optionsForPatch(
  tree: KernelTree,
  edits: readonly Edit[],
  changes: readonly FileChange[],
  options: Options,
  tests: readonly UserTest[] = [],
  makesCalls = false,
): { choose: ChooseOptions; explained: () => readonly FileChange[] } {
  let explained = changes;
  const choose: ChooseOptions = (profile, note) => {
    const patched = withEdits(tree, edits);
    const choice = chooseForPatch(tree, { edits, changes }, profile, testsOf(patched, options));
    const called = makesCalls && profile.runner === 'uml' ? changes.map(({ path }) => path) : [];
    const set = withCalls(
      withFragment(choice.set, { tree, edits }, profile, options, note),
      called,
      modulesOf(tree, profile),
    );
    explained = changes.map((change) => ({ ...change, leftOut: choice.whyLeftOut(change, set) }));
    if (tests.length === 0) return set;
    const forTests = optionsNamedIn(
      tests.map(({ text }) => text).join('\n'),
      optionsOf(tree, profile),
    );
    // A saved trace runs among the other traces, and needs its modules there.
    const own = tests.flatMap((test) => test.options ?? []);
    return { ...set, options: [...new Set([...set.options, ...own])], forTests };
  };
  return { choose, explained: () => explained };
}

function withFragment(
  chosen: OptionSet,
  sources: Compared,
  profile: Profile,
  { config }: Options,
  note: (text: string) => void,
): OptionSet {
  if (config === undefined) return chosen;
  const { set, leftOut } = withSettings(chosen, readFragment(config), sources, profile);
  const names = leftOut.map((setting) => `CONFIG_${nameIn(setting)}`).join(', ');
  if (names) note(`Left out of --config, since this kernel cannot take it: ${names}.`);
  return set;
}
