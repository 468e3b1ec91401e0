import { Repository } from '../../kernel/tree/git.ts';
import { findCommit, treeAt } from '../../kernel/tree/revisions.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import type { Base } from '../../mail/base.ts';

/** The sources that a series says it was made on, if the tree has them, and a note either way. */
export function treeAtBase(
  tree: KernelTree,
  base: Base | undefined,
): { tree: KernelTree; notes: string[] } {
  if (!base) return { tree, notes: [] };
  const name = `base-commit ${base.commit.slice(0, 12)}`;
  const unused = (why: string): ReturnType<typeof treeAtBase> => ({
    tree,
    notes: [`The ${name} was not used, as ${why}. The tree was taken as it is.`],
  });
  // The commit alone is not what the series was made on, and the user's checkout may be.
  if (base.prerequisites > 0) return unused('the series needs other patches on top of it');
  const commit = findCommit(tree, base.commit);
  if (!commit) return unused(new Repository(tree.path).refusal() ?? 'the tree does not have it');
  return {
    tree: treeAt(tree, commit),
    notes: [`The ${name} was used, whatever the tree has checked out.`],
  };
}
