// A line added to a header would move every WARN_ON() below it, and so change most objects. In the
// cache's copy, #line keeps the old numbers. Whatever is shown gets the true ones back.
import { codeLines } from '../tree/c-source.ts';
import { align, definitionsIn } from './definitions.ts';

/** From the line that the compiler calls `numbered`, so many lines are truly from `first` on. */
type Run = readonly [numbered: number, first: number, count: number];

/** By the path of each header that has them. */
export type LinePins = Readonly<Record<string, readonly Run[]>>;

/** Added to the numbers of what is new. A bug table has 16 bits for a line. */
const NEW_LINES = 30_000;
/** The build holds the atomic headers to a checksum. */
const PINNABLE = /^(?!include\/linux\/atomic\/)(include|net|drivers\/net)\/.*\.h$/;

export const isPinnable = (path: string): boolean => PINNABLE.test(path);

/** Undefined if nothing has moved, or if every user of the header must be compiled anyway. */
export function pinLines(old: string, now: string): { text: string; runs: Run[] } | undefined {
  const lines = now.split('\n');
  const isTooLong = Math.max(lines.length, old.split('\n').length) >= NEW_LINES;
  if (isTooLong || /^\s*#\s*line\b/m.test(old + now)) return undefined;
  const definitions = definitionsIn(now);
  const { kept, changed } = align(definitionsIn(old), definitions);
  const moved = kept.filter(([before, after]) => before.first !== after.first);
  if (moved.length === 0 || !changed.every(({ actsByName }) => actsByName)) return undefined;

  const oldNumbers = new Map(kept.map(([before, after]) => [after, before.first]));
  const runs: Run[] = [];
  let end = 0;
  // Each gets its own, since a #line under a false #if does nothing.
  for (const each of definitions) {
    const numbered = oldNumbers.get(each) ?? NEW_LINES + each.first;
    const sharesLine = each.first <= end;
    end = each.last;
    if (runs.length === 0 && numbered === each.first) continue;
    if (sharesLine) return undefined;
    runs.push([numbered, each.first, each.last - each.first + 1]);
  }
  for (const [numbered, first] of runs) lines[first - 1] = `#line ${numbered}\n${lines[first - 1]}`;
  const text = lines.join('\n');
  const isInComment = codeLines(text).filter((line) => /^#line /.test(line)).length < runs.length;
  return isInComment ? undefined : { text, runs };
}

export function trueLine(pins: LinePins | undefined, path: string, line: number): number {
  const run = pins?.[path]?.find(([from, , count]) => line >= from && line < from + count);
  return run ? line - run[0] + run[1] : line;
}

/** For what the kernel or a tool has printed. */
export function withTrueLines(pins: LinePins | undefined, text: string): string {
  return Object.keys(pins ?? {}).reduce((done, path) => {
    const place = new RegExp(
      String.raw`((?<![\w-]/|[\w-])${path.replace(/[.+]/g, '\\$&')}:)(\d+)`,
      'g',
    );
    return done.replace(place, (_, file, line) => file + trueLine(pins, path, Number(line)));
  }, text);
}

/** gcc quotes a line by its number, and so would quote the wrong one. */
export function trueDiagnostics(pins: LinePins, text: string): string {
  let isMisquoted = false;
  return text
    .split('\n')
    .flatMap((line) => {
      if (/^[ \d]+\|/.test(line)) return isMisquoted ? [] : line;
      isMisquoted = line.split(':')[0]! in pins;
      return withTrueLines(pins, line);
    })
    .join('\n');
}
