// Gives a patch's headers the line numbers that they had without it.
import { type LinePins, isPinnable, pinLines } from '../../headers/line-pins.ts';
import { type Edit, type KernelTree, withEdits } from '../../tree/tree.ts';

export function pinnedHeaders(
  tree: KernelTree,
  edits: readonly Edit[],
): { edits: Edit[]; pins: LinePins } {
  const { base = tree, overlay = [] } = tree;
  const patched = withEdits(tree, edits);
  const since = [...overlay.slice(base.overlay?.length ?? 0), ...edits];
  const pinned = [...new Set(since.map(({ path }) => path))].filter(isPinnable).flatMap((path) => {
    const [old, now] = [base.read(path), patched.read(path)];
    const own = old !== undefined && now !== undefined && pinLines(old, now);
    return own ? { path, ...own } : [];
  });
  return {
    edits: pinned.map(({ path, text }) => ({ path, content: text })),
    pins: Object.fromEntries(pinned.map(({ path, runs }) => [path, runs])),
  };
}
