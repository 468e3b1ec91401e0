// Which options the kernels of each command are built with.
import { type OptionSet, type Profile, SMALL } from '../../kernel/build/profile.ts';
import { chooseForPatch, chooseForTrees, wideSet } from '../../kernel/options/choose.ts';
import { readFragment } from '../../kernel/options/fragment.ts';
import { withSettings } from '../../kernel/options/settings.ts';
import { type Edit, type KernelTree, withEdits } from '../../kernel/tree/tree.ts';
import type { FileChange } from '../coverage/changed-files.ts';
import type { Options } from '../options.ts';

/** The answer depends on the runner, which may yet change. */
export type ChooseOptions = (profile: Profile) => OptionSet;

/** Undefined if the user has not said. */
const runsSelftests = ({ selftests = [], selftestSeconds }: Options): boolean | undefined =>
  selftests.length > 0 ? true : selftestSeconds === 0 ? false : undefined;

/** For a command that has no change to go by. */
export function optionsForTree(tree: KernelTree, options: Options): ChooseOptions {
  return (profile) => {
    const set = options.optionSet ?? (runsSelftests(options) ? wideSet(tree, profile) : SMALL);
    return withFragment(set, [tree], profile, options);
  };
}

export function optionsForTrees(
  trees: readonly [KernelTree, KernelTree],
  changes: readonly FileChange[] | undefined,
  options: Options,
): ChooseOptions {
  return (profile) => {
    const set = chooseForTrees(trees, changes, profile, runsSelftests(options));
    return withFragment(set, trees, profile, options);
  };
}

/** Once `choose` has been called, `explained` gives the changes with why lines are left out. */
export function optionsForPatch(
  tree: KernelTree,
  edits: readonly Edit[],
  changes: readonly FileChange[],
  options: Options,
): { choose: ChooseOptions; explained: () => readonly FileChange[] } {
  let explained = changes;
  const choose: ChooseOptions = (profile) => {
    const choice = chooseForPatch(tree, { edits, changes }, profile, runsSelftests(options));
    const set = withFragment(choice.set, [tree, withEdits(tree, edits)], profile, options);
    explained = changes.map((change) => ({ ...change, leftOut: choice.whyLeftOut(change, set) }));
    return set;
  };
  return { choose, explained: () => explained };
}

function withFragment(
  set: OptionSet,
  trees: readonly [KernelTree, KernelTree?],
  profile: Profile,
  { config }: Options,
): OptionSet {
  return config === undefined ? set : withSettings(set, readFragment(config), trees, profile);
}
