// What `--format b4` does besides shaping the result.
import { treeAt } from '../kernel/tree/revisions.ts';
import type { KernelTree } from '../kernel/tree/tree.ts';
import type { MailPatch } from '../mail/read.ts';
import { headline, standing } from '../report/summary.ts';
import { commitBefore, parseTracking } from '../review/input/b4-tracking.ts';
import type { Result } from '../review/result.ts';
import { readText } from './files.ts';
import type { Flags } from './flags.ts';

function trackingPath({ format }: Flags): string | undefined {
  return (format === 'b4' && process.env.B4_TRACKING_FILE) || undefined;
}

/** The sources that the patches belong on, if b4 has their series checked out. */
export async function treeTrackedByB4(
  tree: KernelTree,
  [first]: readonly MailPatch[],
  flags: Flags,
): Promise<{ tree: KernelTree; notes: string[] } | undefined> {
  const path = trackingPath(flags);
  if (path === undefined || !first) return undefined;
  const commit = commitBefore(first, parseTracking(await readText(path), path), tree);
  const note = `It was applied to ${commit.slice(0, 12)}, which comes before it on b4's review branch.`;
  return { tree: treeAt(tree, commit), notes: [note] };
}

/** b4 passes one patch at a time. A patch may fail only because the earlier ones were not applied. */
export function excuseLonePart(
  result: Result,
  [first]: readonly MailPatch[],
  flags: Flags,
): Result {
  const ranAlone = flags.format === 'b4' && flags.tree && !trackingPath(flags);
  if (!ranAlone || !first || first.index <= 1 || standing(result) !== 'fail') return result;
  const reason =
    `Patch ${first.index}/${first.total} may need the parts before it; check the series out in ` +
    `b4 review, and run the checks again. Alone, it gives ${headline(result)}`;
  return { ...result, verdict: 'incomplete', reason };
}
