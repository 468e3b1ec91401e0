import type { Cursor } from './cursor.ts';
import { isChange, outerContext, type Hunk, type HunkLine } from './diff.ts';
import { pastedCharacter } from './pasted.ts';

const HEADER = /^@@ -(\d+)(?:,(\d+))? \+(\d+)(?:,(\d+))? @@(.*)$/s;
const SNIP = /^(?:[[<(] ?(?:\.{2,}|…|snip\w*|cut) ?[\]>)]|\.{3,}|…)\s*$/i;
/** What git, diff, quilt, svn, a list server or Markdown may put directly under a hunk. */
const UNDER_A_HUNK =
  /^(?:\s*$|@@|[-_=*]{2}|[-_]\s*$|```|\p{Cc}$|diff |Index: |Only in |Files |Binary files |commit |base-commit: |[\w-]+-by: )/u;
const KINDS: Record<string, HunkLine['kind']> = { ' ': 'context', '+': 'added', '-': 'removed' };

export function atHunk(cursor: Cursor, ahead = 0): boolean {
  return /^@@+ -\d/.test(cursor.peek(ahead));
}

export function atFileHeader(cursor: Cursor): boolean {
  if (cursor.peek().startsWith('diff --git ')) return true;
  return cursor.peek().startsWith('--- ') && cursor.peek(1).startsWith('+++ ') && atHunk(cursor, 2);
}

/** Reads one hunk. Its counts say where it ends, so that no content is taken for structure. */
export function parseHunk(cursor: Cursor, path: string): Hunk {
  const hunk = parseHeader(cursor, path);
  const corrupt = (why: string): Error =>
    cursor.error(`corrupt hunk in ${path} (${hunk.header.replace(/(?<=.@@).*/s, '')}): ${why}`);
  let oldLeft = hunk.oldCount;
  let newLeft = hunk.newCount;

  while (oldLeft > 0 || newLeft > 0) {
    if (cursor.quoted && (cursor.atEnd || endsQuotedHunk(cursor))) break;
    if (cursor.atEnd) throw corrupt('the text ends before the hunk does');
    if (cursor.quoted && SNIP.test(cursor.peek())) {
      cursor.take();
      continue;
    }
    const line = toHunkLine(cursor.peek(), cursor.quoted);
    if (!line) throw corrupt(whyUnmarked(cursor.peek()));
    if (line.kind !== 'added') oldLeft--;
    if (line.kind !== 'removed') newLeft--;
    if (oldLeft < 0 || newLeft < 0) {
      if (cursor.quoted) break;
      throw corrupt('its lines do not agree with its counts');
    }
    cursor.take();
    hunk.lines.push(line);
    if (cursor.peek().startsWith('\\ ')) {
      line.noNewline = true;
      cursor.take();
    }
  }

  if (cursor.quoted) {
    hunk.trimmed = dropPadding(hunk, cursor) || oldLeft !== 0 || newLeft !== 0;
  } else if (!hunk.lines.some(isChange)) {
    throw corrupt('it changes nothing');
  } else if (signatureWasCounted(hunk, cursor)) {
    throw corrupt('it runs into the signature');
  } else if (changesFollow(cursor)) {
    throw corrupt('it has more changed lines than its counts say');
  } else if (hunk.lines.at(-1)!.kind === 'added' && remainderFollows(cursor)) {
    throw corrupt('this line looks like the wrapped end of the added line above it');
  }
  return hunk;
}

function whyUnmarked(text: string): string {
  const character = pastedCharacter(text.charAt(0));
  return character
    ? `this line starts with ${character}, not with " ", "+" or "-"; use the original mail`
    : 'this line has no " ", "+" or "-" mark; was it wrapped or cut?';
}

/** A line with a change's mark, other than a signature's dashes or a rule. */
export function looksLikeChange(text: string): boolean {
  return /^[-+]/.test(text) && !/^(?:-+\s*$|--[- ])/.test(text);
}

export function combinedHunk(path: string): string {
  return `the hunk of ${path} starts with @@@: it is corrupt, or the combined diff of a merge`;
}

function parseHeader(cursor: Cursor, path: string): Hunk {
  const match = HEADER.exec(cursor.peek());
  if (!match) {
    if (cursor.peek().startsWith('@@@')) throw cursor.error(combinedHunk(path));
    throw cursor.error(`corrupt hunk in ${path}: its @@ line cannot be read`);
  }
  return {
    header: cursor.take(),
    oldStart: Number(match[1]),
    oldCount: Number(match[2] ?? 1),
    newStart: Number(match[3]),
    newCount: Number(match[4] ?? 1),
    section: match[5]!.trim(),
    lines: [],
    trimmed: false,
  };
}

function toHunkLine(text: string, quoted: boolean): HunkLine | undefined {
  const kind = KINDS[text.charAt(0)];
  if (kind) return { kind, text: text.slice(1) };
  // Mailers strip the lone space of an empty context line; archives strip every leading space.
  return text === '' || quoted ? { kind: 'context', text } : undefined;
}

function endsQuotedHunk(cursor: Cursor): boolean {
  const atSignature = cursor.peek().trimEnd() === '--' && isGitVersion(cursor.peek(1));
  return atSignature || atHunk(cursor) || atFileHeader(cursor);
}

function isGitVersion(text: string): boolean {
  return /^\d+\.\d+/.test(text);
}

/** A hunk that is one removed line short would otherwise be made whole by git's `-- `. */
function signatureWasCounted(hunk: Hunk, cursor: Cursor): boolean {
  const last = hunk.lines.at(-1);
  return last?.kind === 'removed' && last.text.trimEnd() === '-' && isGitVersion(cursor.peek());
}

/** Git ignores what follows a hunk, and so loses the end of one whose counts are too small. */
function changesFollow(cursor: Cursor): boolean {
  let ahead = 0;
  while (cursor.peek(ahead).startsWith(' ')) ahead++;
  return looksLikeChange(cursor.peek(ahead));
}

/** At the end of a file no context follows, so the counts cannot show that a line was wrapped. */
function remainderFollows(cursor: Cursor): boolean {
  if (UNDER_A_HUNK.test(cursor.peek())) return false;
  return (
    [1, 2].some((ahead) => /^(?:diff --git |-- $)/.test(cursor.peek(ahead))) || cursor.left === 1
  );
}

/** Blank lines at the end of a quote can make up the counts of a hunk that has lost lines. */
function dropPadding(hunk: Hunk, cursor: Cursor): boolean {
  if (hunk.oldStart <= 1 || endsQuotedHunk(cursor)) return false;
  const { leading, trailing } = outerContext(hunk.lines);
  let kept = trailing;
  while (kept > Math.max(leading, 3) && hunk.lines.at(-1)?.text.trim() === '') {
    hunk.lines.pop();
    kept--;
  }
  return kept < trailing;
}
