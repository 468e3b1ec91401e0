// Shows a hunk that does not apply beside the lines of the file that are most like it.
import { type Hunk, oldSide } from './diff.ts';
import { LineIndex } from './line-index.ts';
import { fileLine } from './locate.ts';

const MOST_LINES = 24;
/** A line that the file has more often than this says nothing of the place. */
const COMMON = 50;

const squeezed = (line: string): string => line.replace(/[ \t\r\n]/g, '');

/** `file` has byte strings. A `!` marks each line that the other side lacks. */
export function describeMisfit(hunk: Hunk, file: string[]): string {
  const expected = oldSide(hunk.lines).map(fileLine);
  const start = likeliestStart(expected, file, hunk.oldStart - 1);
  const found = file.slice(start, start + expected.length);
  return [
    `The hunk expects, at line ${hunk.oldStart}:`,
    ...marked(expected, found),
    found.length > 0 ? `The tree has, at line ${start + 1}:` : "The tree's file is empty.",
    ...marked(found, expected),
  ].join('\n');
}

/** Each expected line votes for the places that it suggests, and a rare line counts for more. */
function likeliestStart(expected: string[], file: string[], named: number): number {
  const index = new LineIndex(file, squeezed);
  const votes = new Map([[named, 0]]);
  for (const [at, line] of expected.entries()) {
    const places = /\w/.test(line) ? index.find([line]) : [];
    for (const place of places.length > COMMON ? [] : places)
      votes.set(place - at, (votes.get(place - at) ?? 0) + 1 / places.length);
  }
  const distance = (start: number): number => Math.abs(start - named);
  const [best] = [...votes].sort((a, b) => b[1] - a[1] || distance(a[0]) - distance(b[0]))[0]!;
  return Math.max(0, best < file.length ? best : file.length - expected.length);
}

function marked(lines: string[], others: string[]): string[] {
  const known = new Set(others.map(squeezed));
  const shown = lines.map((line) => {
    const text = Buffer.from(line, 'latin1').toString().trimEnd();
    return `${known.has(squeezed(line)) ? ' ' : '!'} ${text}`;
  });
  if (shown.length <= MOST_LINES) return shown;
  const from = Math.max(0, shown.findIndex((line) => line.startsWith('!')) - 3);
  const end = from + MOST_LINES;
  return [
    ...(from > 0 ? ['...'] : []),
    ...shown.slice(from, end),
    ...(end < shown.length ? ['...'] : []),
  ];
}
