import { newSide, oldSide, outerContext, type Hunk, type HunkLine } from './diff.ts';
import { textToBytes } from './encoding.ts';
import { definedFunction } from './functions.ts';
import { LineIndex } from './line-index.ts';

/** From the strictest to the loosest. */
export const PRECISIONS = ['exact', 'ignoring-whitespace', 'reduced-context'] as const;
export type Precision = (typeof PRECISIONS)[number];

export interface Location {
  /** Where `lines` start in the file, from 0. */
  start: number;
  /** The hunk's lines, less any context that was given up. */
  lines: HunkLine[];
  precision: Precision;
  offset: number;
}

export interface Refusal {
  cause: 'missing' | 'ambiguous' | 'already-applied' | 'trimmed' | 'unsupported' | 'unsafe-path';
  detail: string;
  /** The hunk beside the file's lines, if its place is missing. */
  misfit?: string;
}

/** One way of looking for a hunk. */
interface Attempt {
  precision: Precision;
  lines: HunkLine[];
  /** Leading context lines given up. */
  skipped: number;
}

/** What diff and git write on each side of a change, unless told otherwise. */
const USUAL_CONTEXT = 3;

/** A hunk's line as the file would hold it. */
export function fileLine({ text, noNewline }: HunkLine): string {
  return textToBytes(text) + (noNewline ? '' : '\n');
}

/** Finds the one place in a file where a hunk belongs. */
export class Locator {
  readonly #file: string[];
  #exact: LineIndex | undefined;
  #loose: LineIndex | undefined;

  /** The lines are byte strings, with their line feeds. */
  constructor(file: string[]) {
    this.#file = file;
  }

  locate(hunk: Hunk): Location | Refusal {
    if (hunk.trimmed && !lostOnlyContext(hunk)) return TRIMMED;
    const old = oldSide(hunk.lines);
    if (old.length === 0) {
      return this.#file.length === 0
        ? { start: 0, lines: hunk.lines, precision: 'exact', offset: 0 }
        : { cause: 'ambiguous', detail: 'its place is ambiguous: it has no context lines' };
    }
    const named = hunk.oldStart - 1;
    const isAtNamedLine =
      old.every((line, i) => this.#file[named + i] === fileLine(line)) &&
      this.#touchesRequiredEdge(hunk, named, old.length);
    const found: Location | Refusal = isAtNamedLine
      ? { start: named, lines: hunk.lines, precision: 'exact', offset: 0 }
      : this.#search(hunk);
    return 'start' in found && hunk.trimmed && this.#mayReachEnd(hunk, found) ? TRIMMED : found;
  }

  #search(hunk: Hunk): Location | Refusal {
    for (const attempt of attempts(hunk)) {
      const { precision, lines, skipped } = attempt;
      const named = hunk.oldStart - 1 + skipped;
      const starts = this.#find(hunk, attempt, oldSide(lines));
      if (starts.length > 1) return ambiguous(starts);
      const [start] = starts;
      if (start === undefined && precision === 'exact') continue;

      // Otherwise a hunk that is already applied could be applied again, to similar code nearby.
      const distance = start === undefined ? Infinity : Math.abs(start - named);
      const adds = lines.some((line) => line.kind === 'added');
      const result =
        this.#find(hunk, attempt, newSide(lines)).find(
          (at) => Math.abs(at - named) < distance || (adds && at === start),
        ) ?? (start === undefined ? undefined : this.#findDriftedResult(hunk, attempt, start));
      if (result !== undefined) return alreadyApplied(result);
      if (start !== undefined) return { start, lines, precision, offset: start - named };
    }
    const result = this.#findResultInSection(hunk);
    if (result !== undefined) return alreadyApplied(result);
    return { cause: 'missing', detail: 'the lines that it expects are missing from the file' };
  }

  /** The hunk fits at `start`, but the tree may have its lines, in a context that has since changed. */
  #findDriftedResult(
    hunk: Hunk,
    { precision, lines, skipped }: Attempt,
    start: number,
  ): number | undefined {
    if (precision !== 'reduced-context')
      return this.#isInSection(hunk, start, skipped) ? undefined : this.#findResultInSection(hunk);
    // The context that was given up may be just where they stand.
    const old = new LineIndex(oldSide(hunk.lines).map(fileLine), withoutWhitespace);
    const end = start + oldSide(lines).length;
    const found = addedRuns(hunk).map((run) => {
      const near = this.#looseIndex
        .find(run)
        .filter((at) => at + run.length >= start - USUAL_CONTEXT && at <= end + USUAL_CONTEXT);
      return near.length > old.find(run).length ? near[0] : undefined;
    });
    return found.includes(undefined) ? undefined : found[0];
  }

  /** The hunk's result with the context of one side only, in the function that the hunk names. */
  #findResultInSection(hunk: Hunk): number | undefined {
    const { leading, trailing } = outerContext(hunk.lines);
    if (addedRuns(hunk).length === 0 || leading === 0 || trailing === 0) return undefined;
    return [leading, 0]
      .flatMap((skipped) => {
        const lines = skipped > 0 ? hunk.lines.slice(skipped) : hunk.lines.slice(0, -trailing);
        return this.#looseIndex
          .find(newSide(lines).map(fileLine))
          .filter((at) => this.#isInSection(hunk, at, skipped));
      })
      .at(0);
  }

  get #looseIndex(): LineIndex {
    return (this.#loose ??= new LineIndex(this.#file, withoutWhitespace));
  }

  #find(hunk: Hunk, { precision, skipped }: Attempt, side: HunkLine[]): number[] {
    const index =
      precision === 'exact'
        ? (this.#exact ??= new LineIndex(this.#file, (line) => line))
        : this.#looseIndex;
    const starts = index
      .find(side.map(fileLine))
      .filter((start) => this.#touchesRequiredEdge(hunk, start, side.length));
    if (precision !== 'reduced-context') return starts;
    // Short context is weak evidence, so it must be distinctive and in the function that the hunk names.
    if (!side.some(({ text }) => /\w/.test(text))) return [];
    return starts.length === 1 && !this.#isInSection(hunk, starts[0]!, skipped) ? [] : starts;
  }

  /** Context on one side only means that the change is at the file's edge. */
  #touchesRequiredEdge(hunk: Hunk, start: number, length: number): boolean {
    if (hunk.trimmed) return true;
    const { leading, trailing } = outerContext(hunk.lines);
    if (leading > 0 && trailing === 0) return start + length === this.#file.length;
    if (leading === 0 && trailing > 0 && hunk.oldStart <= 1) return start === 0;
    return true;
  }

  #isInSection(hunk: Hunk, start: number, skipped: number): boolean {
    const expected = [hunk.section, ...hunk.lines.slice(0, skipped).map(({ text }) => text)]
      .map(definedFunction)
      .findLast((name) => name !== undefined);
    if (expected === undefined) return true;
    for (let at = start - 1; at >= 0; at--) {
      const name = definedFunction(this.#file[at]!);
      if (name !== undefined) return name === expected;
    }
    return false;
  }

  /** At the end of a file a hunk needs no trailing context, so its lost lines could be changes. */
  #mayReachEnd(hunk: Hunk, { start, lines }: Location): boolean {
    const lost = hunk.oldCount - oldSide(hunk.lines).length;
    return start + oldSide(lines).length + lost >= this.#file.length;
  }
}

const TRIMMED: Refusal = {
  cause: 'trimmed',
  detail: 'it was trimmed in the quote and may have lost changed lines; use the original patch',
};

/** Whether the lost lines are just those that the usual context lacks. */
function lostOnlyContext({ lines, oldStart, oldCount, newCount }: Hunk): boolean {
  const lost = oldCount - oldSide(lines).length;
  const { leading, trailing } = outerContext(lines);
  const lacking = (oldStart > 1 ? USUAL_CONTEXT - leading : 0) + USUAL_CONTEXT - trailing;
  return (
    lost === newCount - newSide(lines).length &&
    lost === lacking &&
    Math.max(leading, trailing) === USUAL_CONTEXT
  );
}

function* attempts({ lines }: Hunk): Generator<Attempt> {
  yield { precision: 'exact', lines, skipped: 0 };
  yield { precision: 'ignoring-whitespace', lines, skipped: 0 };
  const { leading, trailing } = outerContext(lines);
  for (let kept = Math.min(USUAL_CONTEXT, Math.max(leading, trailing) - 1); kept > 0; kept--) {
    const skipped = Math.max(0, leading - kept);
    const end = lines.length - Math.max(0, trailing - kept);
    yield { precision: 'reduced-context', lines: lines.slice(skipped, end), skipped };
  }
}

/** Each run of added lines that says something, less the blank lines at its ends. */
function addedRuns({ lines }: Hunk): string[][] {
  const runs: string[][] = [];
  for (const [at, line] of lines.entries()) {
    if (line.kind !== 'added') continue;
    if (lines[at - 1]?.kind !== 'added') runs.push([]);
    runs.at(-1)!.push(fileLine(line));
  }
  const hasText = (line: string): boolean => line.trim() !== '';
  return runs
    .filter((run) => run.some((line) => /\w/.test(line)))
    .map((run) => run.slice(run.findIndex(hasText), run.findLastIndex(hasText) + 1));
}

function alreadyApplied(start: number): Refusal {
  const detail = `the patch looks already applied: its result is at line ${start + 1}`;
  return { cause: 'already-applied', detail };
}

/** Not `\s`, which would take the byte 0xa0 out of UTF-8 characters. */
function withoutWhitespace(line: string): string {
  return line.replace(/[ \t\r\n\f\v]|\xc2\xa0/g, '');
}

function ambiguous(starts: number[]): Refusal {
  const shown = starts.slice(0, 5).map((start) => start + 1);
  const more = starts.length > shown.length ? ' and more' : '';
  const detail = `its place is ambiguous: it fits at lines ${shown.join(', ')}${more}`;
  return { cause: 'ambiguous', detail };
}
