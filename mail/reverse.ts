// The diff that undoes another, as `git apply -R` reads it.
import type { FileDiff, Hunk, HunkLine } from './diff.ts';

const OPPOSITE_LINE = { context: 'context', added: 'removed', removed: 'added' } as const;
const OPPOSITE_STATUS = { added: 'deleted', deleted: 'added' } as const;

/** A copy cannot be undone from its diff alone, so its reverse never applies. */
export function reverseDiff(diff: FileDiff): FileDiff {
  const { path, oldPath, status, modes, added, removed, hunks } = diff;
  return {
    ...diff,
    path: oldPath,
    oldPath: path,
    status: status === 'added' || status === 'deleted' ? OPPOSITE_STATUS[status] : status,
    modes: { old: modes.new, new: modes.old },
    added: removed,
    removed: added,
    hunks: hunks.map(reverseHunk),
  };
}

function reverseHunk(hunk: Hunk): Hunk {
  return {
    ...hunk,
    oldStart: hunk.newStart,
    oldCount: hunk.newCount,
    newStart: hunk.oldStart,
    newCount: hunk.oldCount,
    lines: hunk.lines.map((line): HunkLine => ({ ...line, kind: OPPOSITE_LINE[line.kind] })),
  };
}
