// A patch that the tree already has is reviewed on the tree without it.
import { type KernelTree, withEdits } from '../../kernel/tree/tree.ts';
import type { Applied } from '../../mail/apply.ts';
import type { FileDiff } from '../../mail/diff.ts';
import { reverseDiff } from '../../mail/reverse.ts';
import { applyInTree } from './apply-safely.ts';

export interface TakenOut {
  /** The tree as the user gave it. */
  readonly from: KernelTree;
  /** That tree without the patches, on which the whole series is to be applied. */
  readonly tree: KernelTree;
  /** How many of the first patches it had. */
  readonly patches: number;
  /** What made the one tree of the other. Its lines are a stranger's, like those of any patch. */
  readonly removal: Applied;
}

/** Undefined if the series applies as it is, or the tree has not even its first patch. */
export function takeOut(
  series: readonly { files: FileDiff[] }[],
  from: KernelTree,
): TakenOut | undefined {
  const forward = applyInTree(series, from);
  if (forward.applied) return undefined;
  const reversed = series.map(({ files }) => ({ files: files.map(reverseDiff).reverse() }));
  for (let patches = series.length; patches > 0; patches--) {
    const removal = applyInTree(reversed.slice(0, patches).reverse(), from);
    if (!removal.applied) continue;
    // A patch to documents alone is passed over if it does not fit, which does not make it present.
    const passedOver = removal.skipped.filter(({ patch }) => patch === 0);
    if (passedOver.length === series[patches - 1]!.files.length) continue;
    // Removed lines can be put back almost anywhere, so little context alone proves nothing.
    if (removal.precision === 'reduced-context' && forward.cause !== 'already-applied') continue;
    const tree = withEdits(from, removal.edits);
    const again = applyInTree(series.slice(0, patches), tree);
    if (again.applied && restores(removal, withEdits(tree, again.edits), from))
      return { from, tree, patches, removal };
  }
  return undefined;
}

/** Whether putting the patches back gives the tree again, but for white space. */
function restores({ edits }: Applied, restored: KernelTree, original: KernelTree): boolean {
  const squeezed = (tree: KernelTree, path: string): string | undefined =>
    tree.read(path)?.replace(/[ \t\r\n]/g, '');
  return edits.every(({ path }) => squeezed(restored, path) === squeezed(original, path));
}
