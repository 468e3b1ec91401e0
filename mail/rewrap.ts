// Joins the header lines of a quoted diff that the replier's mailer wrapped. Unlike a line of
// code, a header shows by its form what it has lost.
import type { NumberedLine } from './cursor.ts';

export function joinWrappedHeaders(level: NumberedLine[]): NumberedLine[] {
  // An archive strips the space that marks context, which then looks like a wrapped end.
  const keepsMarks = level.some(({ text }) => text.startsWith(' \t'));
  const joined: NumberedLine[] = [];
  for (const [at, line] of level.entries()) {
    const last = joined.at(-1);
    const isNext = line.number === (level[at - 1]?.number ?? NaN) + 1;
    if (last && isNext && continues(last.text, line.text, keepsMarks))
      joined[joined.length - 1] = { ...last, text: `${last.text.trimEnd()} ${line.text.trim()}` };
    else joined.push(line);
  }
  return joined;
}

function continues(header: string, next: string, keepsMarks: boolean): boolean {
  if (/^diff --git(?: \S+)?\s*$/.test(header))
    return /^ ?[^\s+@-]\S*\/\S+(?: \S+\/\S+)?\s*$/.test(next);
  if (/^(?:---|\+\+\+)\s*$/.test(header)) return /^[ab]\/\S+\s*$/.test(next);
  if (/^(?:rename|copy) (?:from|to)\s*$/.test(header)) return /^\S+\s*$/.test(next);
  return keepsMarks && /^@@ -.* @@/.test(header) && /^[\w*(]/.test(next);
}
