import type { Base } from './base.ts';
import type { Cursor } from './cursor.ts';
import type { FileDiff, HunkLine } from './diff.ts';
import { UnsupportedDiff, type MailError } from './errors.ts';
import { atFileHeader, atHunk, combinedHunk, looksLikeChange, parseHunk } from './parse-hunk.ts';
import { gitLineNames, pathInTree, sideName, stripPrefix, unquotePath } from './paths.ts';
import { isScissors } from './scissors.ts';

const GIT_FIELD =
  /^((?:old|new|new file|deleted file) mode|(?:rename|copy) (?:from|to)|rename (?:old|new)|(?:dis)?similarity index|index) (.*)$/;
const BINARY = /^(?:GIT binary patch$|Binary files .* differ$)/;

/** A diff with the text above it. */
export interface FoundDiff {
  files: FileDiff[];
  preamble: string[];
  warnings: string[];
  base?: Base;
  /** The files can be listed, but their hunks are not to be trusted. */
  problem?: MailError;
}

export interface ParsedDiff extends Pick<FoundDiff, 'files' | 'warnings' | 'problem'> {
  /** The cursor's positions at the first file header, and after the last file. */
  start: number;
  end: number;
  /** The position of the first line after `start` that looks changed, but is in no hunk. */
  strayChange?: number;
}

/** Reads every file's diff up to the end of the text, passing over the prose around them. */
export function parseDiff(cursor: Cursor): ParsedDiff {
  const nothing = (): ParsedDiff => ({ files: [], warnings: [], start: 0, end: 0 });
  let diff = nothing();
  let belowScissors = false;
  while (!cursor.atEnd) {
    const last = diff.files.at(-1);
    if (atFileHeader(cursor)) {
      if (last && belowScissors)
        diff = { ...nothing(), warnings: ['A diff above the scissors line is not applied.'] };
      belowScissors = false;
      if (diff.files.length === 0) diff.start = cursor.position;
      parseFile(cursor, diff);
      diff.end = cursor.position;
    } else if (cursor.quoted && last && atHunk(cursor)) {
      parseHunks(cursor, last);
    } else {
      checkStrayLine(cursor, last);
      if (!cursor.quoted && isScissors(cursor.peek())) belowScissors = true;
      else if (last && looksLikeChange(cursor.peek())) diff.strayChange ??= cursor.position;
      cursor.position++;
    }
  }
  for (const file of diff.files) {
    file.added = file.binary ? null : countLines(file, 'added');
    file.removed = file.binary ? null : countLines(file, 'removed');
  }
  return diff;
}

function parseFile(cursor: Cursor, diff: ParsedDiff): void {
  const fromGit = cursor.peek().startsWith('diff');
  const file = fromGit ? gitHeader(cursor) : plainHeader(cursor);
  diff.files.push(file);
  if (cursor.quoted) return;
  if (!fromGit || !cursor.peek().startsWith('@@@')) return parseHunks(cursor, file);
  // Git's header is enough to list the file, with none of its lines counted.
  file.incomplete = combinedHunk(file.path);
  diff.problem ??= new UnsupportedDiff(cursor.place, file.incomplete);
  while (!cursor.atEnd && !atFileHeader(cursor)) cursor.position++;
}

function parseHunks(cursor: Cursor, file: FileDiff): void {
  while (atHunk(cursor)) file.hunks.push(parseHunk(cursor, file.path));
}

/** A piece of a diff that belongs to no file must not be passed over as prose. */
function checkStrayLine(cursor: Cursor, last: FileDiff | undefined): void {
  const text = cursor.peek();
  if (cursor.quoted) {
    if (last && looksLikeChange(text)) {
      last.incomplete ??= 'the quote has changed lines that fit no hunk';
    }
  } else if (atHunk(cursor)) {
    throw cursor.error('corrupt diff: this hunk follows neither a file header nor another hunk');
  } else if (last && text.startsWith('Binary files ') && text.endsWith(' differ')) {
    throw cursor.error('the diff names a binary file without its content; make it with git diff');
  }
}

function countLines(file: FileDiff, kind: HunkLine['kind']): number {
  return file.hunks.flatMap((hunk) => hunk.lines).filter((line) => line.kind === kind).length;
}

function newFileDiff(oldPath: string, path: string, status: FileDiff['status']): FileDiff {
  return { path, oldPath, status, binary: false, modes: {}, added: 0, removed: 0, hunks: [] };
}

function plainHeader(cursor: Cursor): FileDiff {
  const [old, fresh] = [cursor.take(), cursor.take()].map((line) => {
    const name = sideName(line);
    return name && pathInTree(name);
  });
  // One side is often a backup: tcp.c.orig against tcp.c, or tcp.c against tcp.c.new.
  const path = old && fresh?.startsWith(old) ? old : (fresh ?? old);
  if (!path) throw cursor.error('corrupt diff: the header above this line names no file');
  return newFileDiff(path, path, old === null ? 'added' : fresh === null ? 'deleted' : 'modified');
}

function gitHeader(cursor: Cursor): FileDiff {
  const names = gitLineNames(cursor.take());
  const fields = new Map<string, string>();
  for (let field; (field = GIT_FIELD.exec(cursor.peek())); cursor.take()) {
    fields.set(field[1]!, unquotePath(field[2]!.trimEnd()));
  }
  const hasSides = cursor.peek().startsWith('--- ') && cursor.peek(1).startsWith('+++ ');
  const [old, fresh] = hasSides ? [sideName(cursor.take()), sideName(cursor.take())] : [];

  const from = fields.get('rename from') ?? fields.get('rename old') ?? fields.get('copy from');
  const to = fields.get('rename to') ?? fields.get('rename new') ?? fields.get('copy to');
  const name = fresh ?? old ?? names?.[1];
  // Equal names come from `git diff --no-prefix`.
  const path = to ?? (name && (names && names[0] === names[1] ? name : stripPrefix(name)));
  if (!path) throw cursor.error('corrupt diff: the header above this line names no file');

  const file = newFileDiff(from ?? path, path, 'modified');
  if (fields.has('new file mode') || old === null) file.status = 'added';
  else if (fields.has('deleted file mode') || fresh === null) file.status = 'deleted';
  else if (from !== undefined) file.status = fields.has('copy from') ? 'copied' : 'renamed';
  const keptMode = fields.get('index')?.split(' ')[1];
  file.modes = {
    old: fields.get('old mode') ?? fields.get('deleted file mode') ?? keptMode,
    new: fields.get('new mode') ?? fields.get('new file mode') ?? keptMode,
  };
  file.binary = BINARY.test(cursor.peek());
  if (file.binary) cursor.take();

  const needsHunks = hasSides || (file.status === 'modified' && !fields.has('new mode'));
  if (needsHunks && !file.binary && !atHunk(cursor) && !cursor.quoted) {
    throw cursor.error(`corrupt diff: no hunk follows the header of ${path}`);
  }
  return file;
}
