import type { FileDiff } from './diff.ts';
import { fileLine, Locator, PRECISIONS, type Precision, type Refusal } from './locate.ts';
import { describeMisfit } from './misfit.ts';

export type { Precision } from './locate.ts';

export interface Edit {
  path: string;
  /** One byte per character (latin1). Null deletes the file. */
  content: string | null;
  /** Given when the patch states one, such as `100755`. */
  mode?: string;
}

export interface Placement {
  /** Indexes, from 0, of the patch in the series and of the hunk in its file's diff. */
  patch: number;
  hunk: number;
  /** The file's name after the series, and before it. */
  path: string;
  oldPath: string;
  precision: Precision;
  /** How many lines below the line that it names the hunk was found. */
  offset: number;
  /** In the original file, from 1. A line that the series both adds and removes is in no list. */
  removedLines: number[];
  /** In the final file, from 1. */
  addedLines: number[];
}

export interface Applied {
  applied: true;
  /** The loosest that any hunk needed. */
  precision: Precision;
  edits: Edit[];
  placements: Placement[];
  /** The diffs of dispensable files that did not apply. Those files are as they were. */
  skipped: NotApplied[];
}

export interface NotApplied {
  applied: false;
  reason: string;
  cause: Refusal['cause'];
  misfit?: Refusal['misfit'];
  patch: number;
  path: string;
}

export type ApplyResult = Applied | NotApplied;

/** A line comes from the tree, where it had a number, or from a hunk. */
interface Line {
  bytes: string;
  originalNumber?: number;
  addedBy?: Placement;
}

interface File {
  originalPath: string;
  lines: Line[];
  mode?: string;
  placements: Placement[];
}

/**
 * Applies a series in memory: all of it, or none. `read` gives a file of the tree, one byte per
 * character (latin1), or undefined. It is never asked for a path that is absolute or has `..`.
 * Only a diff that `isDispensable` may fail without stopping the rest.
 */
export function applyPatches(
  patches: { files: FileDiff[] }[],
  read: (path: string) => string | undefined,
  isDispensable: (diff: FileDiff) => boolean = () => false,
): ApplyResult {
  /** Null is a file that the series has removed. */
  const changed = new Map<string, File | null>();
  const open = (path: string): File | undefined =>
    changed.has(path) ? (changed.get(path) ?? undefined) : toFile(path, read(path));
  const placements: Placement[] = [];
  const skipped: NotApplied[] = [];

  for (const [patch, { files }] of patches.entries()) {
    /** Gives nothing if the series can go on without this diff. */
    const refuse = (diff: FileDiff, { detail, ...rest }: Refusal): NotApplied | undefined => {
      const which = patches.length > 1 ? `patch ${patch + 1} of ${patches.length}: ` : '';
      const reason = `${which}${diff.path}: ${detail}`;
      const failure: NotApplied = { applied: false, reason, ...rest, patch, path: diff.path };
      // An incomplete patch may have lost other files as well.
      if (rest.cause === 'unsafe-path' || diff.incomplete || !isDispensable(diff)) return failure;
      skipped.push(failure);
      return undefined;
    };
    const usable: FileDiff[] = [];
    for (const diff of files) {
      const refusal = checkDiff(diff);
      const failure = refusal && refuse(diff, refusal);
      if (failure) return failure;
      if (!refusal) usable.push(diff);
    }
    // Renames and copies start from the files as they were before this patch, so names can swap.
    const sources = new Map(usable.filter(hasSource).map((diff) => [diff, open(diff.oldPath)]));
    for (const diff of usable) if (diff.status === 'renamed') changed.set(diff.oldPath, null);

    for (const diff of usable) {
      const target = open(diff.path);
      const source = hasSource(diff) ? sources.get(diff) : target;
      const before = startingFile(diff, source, target);
      const after = 'cause' in before ? before : applyDiff(before, diff, patch);
      if ('cause' in after) {
        const failure = refuse(diff, after);
        if (failure) return failure;
        if (diff.status === 'renamed' && source) changed.set(diff.oldPath, source);
        continue;
      }
      changed.set(diff.path, diff.status === 'deleted' ? null : after);
      for (const placement of after.placements.slice(after.placements.length - diff.hunks.length)) {
        placements.push(placement);
      }
    }
  }

  const edits = [...changed].map(([path, file]) => finish(path, file));
  const loosest = PRECISIONS.findLast((each) => placements.some((p) => p.precision === each));
  return { applied: true, precision: loosest ?? 'exact', edits, placements, skipped };
}

function hasSource({ status }: FileDiff): boolean {
  return status === 'renamed' || status === 'copied';
}

function toFile(path: string, content: string | undefined): File | undefined {
  if (content === undefined) return undefined;
  const lines = content.match(/[^\n]*\n|[^\n]+/g) ?? [];
  return {
    originalPath: path,
    lines: lines.map((bytes, at) => ({ bytes, originalNumber: at + 1 })),
    placements: [],
  };
}

/** Reasons to refuse a diff that can be found without reading the tree. */
function checkDiff(diff: FileDiff): Refusal | undefined {
  const unsafe = [diff.path, diff.oldPath].find(
    (path) =>
      path.includes('\0') || path.split('/').some((part) => /^(\.{0,2}|\.git)$/i.test(part)),
  );
  if (unsafe !== undefined) {
    return { cause: 'unsafe-path', detail: `"${unsafe}" is not a plain path inside the tree` };
  }
  if (diff.incomplete) {
    return { cause: 'trimmed', detail: `${diff.incomplete}; use the original patch` };
  }
  if (diff.binary) return { cause: 'unsupported', detail: 'a binary patch cannot be applied' };
  if ([diff.modes.old, diff.modes.new].some((mode) => mode && !mode.startsWith('100'))) {
    const detail = 'a patch to a symbolic link or a submodule cannot be applied';
    return { cause: 'unsupported', detail };
  }
  return undefined;
}

function startingFile(diff: FileDiff, source?: File, target?: File): File | Refusal {
  if (target && (diff.status === 'added' || hasSource(diff))) {
    const detail = 'the patch creates this file, but it exists: the patch looks already applied';
    return { cause: 'already-applied', detail };
  }
  if (diff.status === 'added') return { originalPath: diff.path, lines: [], placements: [] };
  if (!source) {
    const file = hasSource(diff) ? `its source, ${diff.oldPath},` : 'the file';
    return { cause: 'missing', detail: `${file} is missing from the tree` };
  }
  if (diff.status !== 'copied') return source;
  // What earlier hunks added stays on record in the source, not in the copy.
  const lines = source.lines.map(({ bytes, originalNumber }) => ({ bytes, originalNumber }));
  return { ...source, lines, placements: [] };
}

function applyDiff(file: File, diff: FileDiff, patch: number): File | Refusal {
  const after = applyHunks(file, diff, patch);
  if ('cause' in after || diff.status !== 'deleted' || after.lines.length === 0) return after;
  const detail = 'the patch deletes this file, but the file has lines that the patch lacks';
  return { cause: 'missing', detail };
}

function applyHunks(file: File, diff: FileDiff, patch: number): File | Refusal {
  const bytes = file.lines.map((line) => line.bytes);
  const locator = new Locator(bytes);
  const lines: Line[] = [];
  const placements = [...file.placements];
  /** The first line of the old file that has been neither copied nor removed. */
  let next = 0;
  const copyUpTo = (end: number): void => {
    while (next < end) lines.push(file.lines[next++]!);
  };

  for (const [index, hunk] of diff.hunks.entries()) {
    const name = `hunk ${index + 1} (${hunk.header.replace(/(?<=.@@).*/, '')})`;
    const location = locator.locate(hunk);
    if ('cause' in location) {
      const misfit = location.cause === 'missing' ? describeMisfit(hunk, bytes) : undefined;
      return { ...location, detail: `${name}: ${location.detail}`, misfit };
    }
    const placement: Placement = {
      patch,
      hunk: index,
      path: diff.path,
      oldPath: file.originalPath,
      precision: location.precision,
      offset: location.offset,
      removedLines: [],
      addedLines: [],
    };
    placements.push(placement);

    let at = location.start;
    for (const line of location.lines) {
      if (line.kind === 'context') {
        at++;
        continue;
      }
      if (at < next) {
        const detail = `${name}: its lines are missing below the previous hunk, and fit only above or inside it`;
        return { cause: 'missing', detail };
      }
      copyUpTo(at);
      if (line.kind === 'added') {
        lines.push({ bytes: fileLine(line), addedBy: placement });
      } else {
        const { originalNumber } = file.lines[at]!;
        if (originalNumber !== undefined) placement.removedLines.push(originalNumber);
        next = ++at;
      }
    }
  }
  copyUpTo(file.lines.length);
  const mode = diff.modes.new ?? file.mode;
  return { originalPath: file.originalPath, lines, mode, placements };
}

/** Makes the edit, and fills in what the placements could not know until the series ended. */
function finish(path: string, file: File | null): Edit {
  if (!file) return { path, content: null };
  for (const placement of file.placements) placement.path = path;
  file.lines.forEach((line, at) => line.addedBy?.addedLines.push(at + 1));
  // A loose match can put lines after one that had no line feed.
  const content = file.lines
    .map(({ bytes }, at) => (bytes.endsWith('\n') || !file.lines[at + 1] ? bytes : `${bytes}\n`))
    .join('');
  return file.mode ? { path, content, mode: file.mode } : { path, content };
}
