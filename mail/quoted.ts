import { findBase } from './base.ts';
import { Cursor, type NumberedLine } from './cursor.ts';
import { isChange, type FileDiff } from './diff.ts';
import { describeMismatch, statedTotals, totalsOf } from './diffstat.ts';
import type { InputPlace } from './errors.ts';
import { canonicalLine } from './fingerprint.ts';
import { LimitError, LIMITS } from './limits.ts';
import { parseDiff, type FoundDiff } from './parse-diff.ts';
import { joinWrappedHeaders } from './rewrap.ts';

/** Mailers wrap at 72 columns or so, but a long word or tabs can move the break forward. */
const SHORTEST_WRAPPED_LINE = 40;

/** The diffs quoted in a text. Each depth is read alone, which keeps replies out of the diff. */
export function findQuotedDiffs(lines: NumberedLine[], place: InputPlace): FoundDiff[] {
  return [...groupByDepth(lines, place).values()].map(joinWrappedHeaders).flatMap((level) => {
    const { files, start } = parseDiff(new Cursor(level, place, true));
    if (files.length === 0) return [];
    const preamble = level.slice(0, start).map(({ text }) => text);
    const diffstat = statedTotals(preamble);
    const mismatch = diffstat && describeMismatch(totalsOf(files), diffstat);
    const shortfall = mismatch && `the quote was trimmed: ${mismatch}`;
    const wrapped = findWrappedLine(level.slice(start), lines);
    for (const file of files) {
      const evidence = findLostHunk(file) ?? shortfall ?? wrapped;
      if (evidence) file.incomplete ??= evidence;
    }
    const warnings = diffstat
      ? []
      : ['The patch was read from a quote with no diffstat, so later hunks may have been cut.'];
    return [{ files, preamble, warnings, base: findBase(level.map(({ text }) => text)) }];
  });
}

/** Of several quotes of one patch, keeps the fullest. The order stays. */
export function dropRepeatedQuotes<Quote extends { files: FileDiff[] }>(quotes: Quote[]): Quote[] {
  const ranked = quotes
    .map((quote) => ({ quote, changes: changeKeys(quote.files), flaws: countFlaws(quote.files) }))
    .sort((a, b) => b.changes.length - a.changes.length || a.flaws - b.flaws);
  const seen = new Set<string>();
  const kept = new Set<Quote>();
  for (const { quote, changes } of ranked) {
    if (changes.some((change) => !seen.has(change))) kept.add(quote);
    for (const change of changes) seen.add(change);
  }
  return quotes.filter((quote) => kept.has(quote));
}

function changeKeys(files: FileDiff[]): string[] {
  return files.flatMap(({ path, hunks }) => [
    path,
    ...hunks.flatMap(({ oldStart, lines }) =>
      lines
        .filter(isChange)
        .map((line) => [path, oldStart, line.kind, canonicalLine(line.text)].join()),
    ),
  ]);
}

function countFlaws(files: FileDiff[]): number {
  return files.filter((file) => file.incomplete || file.hunks.some((hunk) => hunk.trimmed)).length;
}

function groupByDepth(lines: NumberedLine[], place: InputPlace): Map<number, NumberedLine[]> {
  const levels = new Map<number, NumberedLine[]>();
  for (const { text, number } of lines) {
    // Web mailers indent with no-break spaces, which no compiler accepts.
    const spaced = text.replaceAll('\u00a0', ' ');
    let depth = 0;
    let at = 0;
    for (; spaced[at] === '>'; depth++) at += spaced[at + 1] === ' ' ? 2 : 1;
    if (depth === 0) continue;
    if (depth > LIMITS.quoteDepth)
      throw new LimitError({ ...place, line: number }, `${LIMITS.quoteDepth} levels of quoting`);
    if (!levels.has(depth)) levels.set(depth, []);
    levels.get(depth)!.push({ text: spaced.slice(at), number });
  }
  return levels;
}

/** Each hunk's two line numbers differ by what the hunks before it added and removed. */
function findLostHunk({ hunks, status, binary, modes }: FileDiff): string | undefined {
  if (hunks.length === 0 && !binary && status !== 'renamed' && modes.old === modes.new) {
    return 'the quote was trimmed: it has none of the hunks of this file';
  }
  let growth = 0;
  for (const [index, { oldStart, oldCount, newStart, newCount }] of hunks.entries()) {
    // An empty side names the line before the hunk.
    const shift = newStart + Number(newCount === 0) - oldStart - Number(oldCount === 0);
    if (shift !== growth) return `the quote was trimmed: a hunk is lost before hunk ${index + 1}`;
    growth += newCount - oldCount;
  }
  return undefined;
}

/** A mailer that wraps a quote leaves the end of a long line outside it, looking like a reply. */
function findWrappedLine(level: NumberedLine[], all: NumberedLine[]): string | undefined {
  const wrapped = level.find(
    ({ text, number }, at) =>
      text.startsWith('+') &&
      text.length >= SHORTEST_WRAPPED_LINE &&
      !/(?:[;{}]|\*\/)\s*$/.test(text) &&
      level[at + 1]?.number === number + 2 &&
      /[^>\s]/.test(all[number + 1 - all[0]!.number]!.text),
  );
  return wrapped && `the added line at line ${wrapped.number} of the quote looks wrapped`;
}
