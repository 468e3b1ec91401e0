import { findBase } from './base.ts';
import { Cursor } from './cursor.ts';
import type { TextPart } from './decode.ts';
import { endOfCommitMessage } from './description.ts';
import { isChange } from './diff.ts';
import { describeMismatch, fallsShort, statedTotals, totalsOf } from './diffstat.ts';
import { MailError, UnsupportedDiff } from './errors.ts';
import { parseDiff, type FoundDiff } from './parse-diff.ts';
import { looksLikeChange } from './parse-hunk.ts';
import { pastedWarning } from './pasted.ts';

/** A replacement character, or a byte that encoding.ts has kept. */
const UNDECODED = /[\ufffd\udc80-\udcff]/u;

/** The diff that a body or an attachment holds outside quotes. It has no files if there is none. */
export function findSentDiff(part: TextPart): FoundDiff {
  const texts = part.lines.map(({ text }) => text);
  const cursor = new Cursor(part.lines, part.place, false);
  const top = (cursor.position = endOfCommitMessage(texts));
  const { files, start, end, strayChange, problem, warnings } = parseDiff(cursor);
  if (files.length === 0) return { files, preamble: texts, warnings: [] };
  if (texts.slice(0, top).some((text) => text.startsWith('@@ -'))) {
    warnings.push(
      'A diff above the "---" line was read as part of the commit message, and is not applied.',
    );
  }
  const preamble = texts.slice(0, start);
  const found: FoundDiff = { files, preamble, warnings, problem, base: findBase(texts) };
  if (problem) return found;

  const damage = (at: number, why: string): FoundDiff => ({
    ...found,
    problem: new MailError({ ...part.place, line: part.lines[at]!.number }, `corrupt diff: ${why}`),
  });
  const stated = statedTotals(preamble);
  const totals = totalsOf(files);
  const mismatch = stated && describeMismatch(totals, stated);
  if (stated && fallsShort(totals, stated)) {
    if (preamble.some((text) => text.startsWith('The following changes since commit '))) {
      const why = `the pull request shows only part of its diff: ${mismatch}; fetch it, and use --git`;
      return { ...found, problem: new UnsupportedDiff(part.place, why) };
    }
    if (strayChange !== undefined)
      return damage(strayChange, `this line is in no hunk: ${mismatch}`);
    // A diff that its author edited still ends in a signature. One that was cut ends anywhere.
    if (!texts.slice(end).some((text) => /^(?:-- ?|base-commit: .*)$/.test(text)))
      return damage(
        end - 1,
        `it looks cut short: ${mismatch}; if that is meant, delete the diffstat`,
      );
  }
  if (mismatch) warnings.push(`The diff may have been edited: ${mismatch}.`);
  if (part.unterminated && end === texts.length && looksLikeChange(texts.at(-1)!)) {
    if (stated) return damage(end - 1, 'it ends in the middle of this changed line');
    warnings.push('The last line of the diff has no line feed, so it may have been cut short.');
  }
  const undecoded = files.find(({ hunks }) =>
    hunks.some(({ lines }) => lines.some((line) => isChange(line) && UNDECODED.test(line.text))),
  );
  if (undecoded) {
    warnings.push(
      `A changed line of ${undecoded.path} is neither UTF-8 nor in a declared charset, and is taken as it is. If the patch was saved in a code page, save it as UTF-8.`,
    );
  }
  const pasted = pastedWarning(files);
  if (pasted) warnings.push(pasted);
  return found;
}
