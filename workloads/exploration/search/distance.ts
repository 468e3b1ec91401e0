// How near a trace comes to the change, and where the two kernels part ways in it.
import type { BuiltKernel } from '../../../kernel/build/build.ts';
import { CounterMap } from '../../../kernel/coverage/counter-map.ts';
import type { Counts } from '../../../kernel/coverage/counts.ts';
import type { SourceLine } from '../../../kernel/coverage/notes.ts';
import type { Both, Target } from '../../workload.ts';
import type { Excerpt } from '../tree/hints.ts';
import { Nearby, type Place } from '../tree/nearby.ts';
import type { Step, Visit } from './queue.ts';

const WEIGHTS = { changedLine: 60, relatedLine: 6, sameFile: 0.05 };
/** What a line has that lies within three of a changed one. */
const AT_THE_CHANGE = 10;
const MOST_PARTINGS = 12;
/** Above the number of any arc. */
const FIRST_FEATURE = 2 ** 24;

const hashOf = (text: string): number =>
  [...text].reduce((sum, letter) => (Math.imul(sum, 31) + letter.charCodeAt(0)) | 0, 7);

/** What one kernel did in a trace. */
interface Way {
  readonly arcs: Step[];
  /** Sums up the way through what is not changed. */
  readonly path: number;
  /** The lines that ran, by numbers that are the same in both kernels. */
  readonly lines: ReadonlySet<number>;
  readonly related: readonly number[];
}

export class Surroundings {
  readonly nearby: Nearby;
  readonly map: CounterMap;
  readonly excerpts: readonly Excerpt[];
  /** Every line that has code. */
  readonly lines = new Set<number>();
  private readonly related = new Set<number>();
  /** These three are by arc. A mark is the same in both kernels, or 0 in a changed function. */
  private readonly weights: Float32Array;
  private readonly marks: Uint32Array;
  private readonly linesAfter: (readonly number[])[] = [];

  /** With `isWide`, it also has the neighbouring files that the changed functions call into. */
  constructor(kernel: BuiltKernel, changes: Target['changes'], isWide = false) {
    const nearby = (this.nearby = new Nearby(kernel, changes));
    const { paths, places } = nearby;
    const whole = [...paths, ...(isWide ? nearby.neighbours() : [])];
    const files = new Set([...whole, ...[...places.keys()].map(({ path }) => path)]);
    const placeAt = (line: SourceLine): Place | undefined =>
      files.has(line.path) ? nearby.placeAt(line) : undefined;
    const isChanged = (line: SourceLine): boolean =>
      paths.includes(line.path) && nearby.changed.has(placeAt(line)?.item.name ?? '');
    // A line is known by its function and its text, since the patch moves its number.
    const numberOf = (line: SourceLine): number[] => {
      const place = placeAt(line);
      if (!place) return [];
      const text = place.code[line.line - 1]!.trim();
      const twins = place.code
        .slice(place.item.first - 1, line.line)
        .filter((each) => each.trim() === text);
      return [hashOf(`${line.path} ${place.item.name} ${twins.length} ${text}`)];
    };
    // Either side's numbers are near enough for the other, which may have no changed line of its own.
    const changedLines = new Map(
      paths.map((path) => [
        path,
        changes.flatMap((each) => (each.path === path ? each.lines : [])),
      ]),
    );
    const weightAt = (line: SourceLine): number => {
      const weight = places.get(placeAt(line)!) ?? WEIGHTS.sameFile;
      if (!isChanged(line)) return weight;
      const distance = changedLines
        .get(line.path)!
        .reduce((least, each) => Math.min(least, Math.abs(each - line.line)), Infinity);
      return weight + WEIGHTS.changedLine / (1 + distance) ** 1.5;
    };

    this.excerpts = nearby.excerpts;
    this.map = new CounterMap(
      kernel,
      [...files],
      (line) =>
        (whole.includes(line.path) && line.path.endsWith('.c')) || places.has(placeAt(line)!),
    );
    for (const number of nearby.related.flatMap(numberOf)) this.related.add(number);
    this.weights = new Float32Array(this.map.arcs);
    this.marks = new Uint32Array(this.map.arcs);
    for (const { name, arcs, lines, firstArc } of this.map.functions) {
      const numbers = Array.from(lines, (block = []) => block.flatMap(numberOf));
      const byBlock = Array.from(lines, (block = [], at) =>
        Math.max(
          ...block.map(weightAt),
          numbers[at]!.some((number) => this.related.has(number)) ? WEIGHTS.relatedLine : 0,
        ),
      );
      for (const number of numbers.flat()) this.lines.add(number);
      const hash = lines.some((block) => block.some(isChanged)) ? undefined : hashOf(name);
      arcs.forEach(({ from, to, fake }, arc) => {
        this.weights[firstArc + arc] = fake
          ? 0
          : Math.max((byBlock[from] ?? 0) / 2, byBlock[to] ?? 0, WEIGHTS.sameFile);
        this.marks[firstArc + arc] = hash === undefined ? 0 : Math.imul(hash + arc, 0x9e3779b1);
        this.linesAfter[firstArc + arc] = numbers[to] ?? [];
      });
    }
  }

  /** `firstArc` is added to the number of each arc. */
  visit(counts: Counts, firstArc = 0): Way {
    const [arcs, lines] = [[] as Step[], new Set<number>()];
    let path = 0;
    this.map.forEachArc(counts, (arc, count) => {
      const [weight, mark] = [this.weights[arc]!, this.marks[arc]!];
      const kind = weight >= AT_THE_CHANGE ? 'change' : 'around';
      if (weight > 0) arcs.push({ arc: firstArc + arc, kind, count, weight, changed: mark === 0 });
      for (const line of this.linesAfter[arc]!) lines.add(line);
      path = (path + Math.imul(mark, count)) | 0;
    });
    return { arcs, path, lines, related: [...this.related].filter((line) => lines.has(line)) };
  }
}

/**
 * Besides its arcs, a trace is known by the lines that both kernels have and only one runs, and by
 * which related lines meet them, or the change. A wrong value shows only after it has been set up.
 */
export function visitOf(sides: Both<Surroundings>, runs: Both<{ counts: Counts }>): Visit {
  const before = sides.before.visit(runs.before.counts);
  const after = sides.after.visit(runs.after.counts, sides.before.map.arcs);
  const only = (one: Way, other: Way, side: Surroundings): number[] =>
    [...one.lines].filter((line) => !other.lines.has(line) && side.lines.has(line));
  const partings = [
    ...only(before, after, sides.after),
    ...only(after, before, sides.before),
  ].slice(0, MOST_PARTINGS);
  const arcs = [...before.arcs.filter(({ changed }) => changed), ...after.arcs];
  const reaches = arcs.some(({ weight }) => weight >= WEIGHTS.changedLine / 2);
  const feature = (hash: number, kind: Step['kind']): Step => ({
    arc: FIRST_FEATURE + (hash >>> 0),
    kind,
    count: 1,
    weight: 1,
    changed: false,
  });
  const meetings = [...new Set([...before.related, ...after.related])].flatMap((line) =>
    [...(reaches ? [0] : []), ...partings].map((other) =>
      feature(Math.imul(line, 0x9e3779b1) ^ other, 'meeting'),
    ),
  );
  return {
    arcs: [...arcs, ...partings.map((line) => feature(line, 'parting')), ...meetings],
    divergence: before.path === after.path ? undefined : before.path ^ after.path,
  };
}
