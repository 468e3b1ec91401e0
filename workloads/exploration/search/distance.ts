// How near each arc of a kernel lies to the change, and the code around the change.
import type { BuiltKernel } from '../../../kernel/build/build.ts';
import { CounterMap } from '../../../kernel/coverage/counter-map.ts';
import type { Counts } from '../../../kernel/coverage/counts.ts';
import { type Item, contains, outline } from '../../../kernel/tree/c-source.ts';
import type { Target } from '../../workload.ts';
import type { Excerpt } from '../tree/hints.ts';

const WEIGHTS = {
  changedLine: 60,
  changedFunction: 3,
  callee: 2.5,
  callers: [1, 0.3],
  sameFile: 0.05,
};
const ON_CHANGED_LINES = 12;
const [MOST_CALLERS, NEARBY_LINES] = [24, 10];

interface Place {
  readonly path: string;
  readonly item: Item;
  readonly code: readonly string[];
}

export class Surroundings {
  readonly map: CounterMap;
  /** By arc. */
  readonly weights: Float32Array;
  readonly excerpts: Excerpt[] = [];
  /** By arc, a number that is the same in both kernels, or 0 in a changed function. */
  private readonly marks: Uint32Array;

  constructor(kernel: BuiltKernel, changes: Target['changes']) {
    const outlines = new Map<string, ReturnType<typeof outline>>();
    const functionsIn = (path: string): Place[] => {
      const { items, code } =
        outlines.get(path) ?? outlines.set(path, outline(kernel.read(path) ?? '')).get(path)!;
      return items.filter(({ kind }) => kind === 'function').map((item) => ({ path, item, code }));
    };
    const textOf = ({ item, code }: Place): string =>
      code.slice(item.first - 1, item.last).join('\n');
    // Either side's numbers are near enough for the other, which may have no changed line of its own.
    const changedLines = (path: string): number[] =>
      changes.flatMap((change) => (change.path === path ? change.lines : []));
    const paths = [...new Set(changes.map(({ path }) => path))].filter((path) =>
      /\.[ch]$/.test(path),
    );
    const names = new Set<string>();
    for (const { path, source, lines } of changes.filter((change) => paths.includes(change.path))) {
      const { items, code } = outline(source);
      const touched = items.filter((item) => lines.some((line) => contains(item, line)));
      for (const { name } of touched) names.add(name);
      const near = touched.flatMap((item) =>
        code
          .slice(item.first - 1, item.last)
          .filter((_, at) =>
            lines.some((line) => Math.abs(item.first + at - line) <= NEARBY_LINES),
          ),
      );
      this.excerpts.push(
        { path, code: lines.map((line) => code[line - 1]).join('\n'), weight: ON_CHANGED_LINES },
        {
          path,
          code: `${near.join('\n')} ${touched.map(({ name }) => name).join(' ')}`,
          weight: 6,
        },
        ...touched.map((item) => ({ path, code: textOf({ path, item, code }), weight: 1 })),
      );
    }

    const changed = paths.flatMap(functionsIn).filter(({ item }) => names.has(item.name));
    const places = new Map(changed.map((place) => [place, WEIGHTS.changedFunction]));
    // What a changed line calls has changed its place, or its arguments.
    const mentioned = new Set(
      this.excerpts.flatMap(
        ({ code, weight }) => (weight === ON_CHANGED_LINES && code.match(/\w+(?=\()/g)) || [],
      ),
    );
    for (const place of paths
      .flatMap(functionsIn)
      .filter(({ item }) => mentioned.has(item.name) && !names.has(item.name))) {
      places.set(place, WEIGHTS.callee);
      this.excerpts.push({ path: place.path, code: textOf(place), weight: WEIGHTS.callee });
    }
    const sources = Object.keys(kernel.counted).map(
      (object) => [`${object}.c`, kernel.read(`${object}.c`) ?? ''] as const,
    );
    let called = [...names].filter((name) => /^\w+$/.test(name)).slice(0, MOST_CALLERS);
    for (const weight of WEIGHTS.callers) {
      if (called.length === 0) break;
      const mention = new RegExp(`\\b(${called.join('|')})\\b`);
      const callers = sources
        .filter(([, source]) => called.some((name) => source.includes(name)))
        .slice(0, MOST_CALLERS)
        .flatMap(([path]) => functionsIn(path))
        .filter(
          (place) =>
            !names.has(place.item.name) &&
            !called.includes(place.item.name) &&
            mention.test(textOf(place)),
        )
        .slice(0, MOST_CALLERS);
      for (const place of callers) {
        places.set(place, weight);
        const lines = textOf(place).split('\n');
        const near = lines.filter((_, at) =>
          lines.slice(Math.max(at - 2, 0), at + 8).some((line) => mention.test(line)),
        );
        this.excerpts.push({
          path: paths.includes(place.path) ? place.path : '',
          code: near.join('\n'),
          weight: 2 * weight,
        });
      }
      called = callers.map(({ item }) => item.name);
    }

    const byPath = new Map<string, [Place, number][]>();
    for (const entry of places)
      byPath.set(entry[0].path, [...(byPath.get(entry[0].path) ?? []), entry]);
    const placeAt = (path: string, line: number): [Place, number] | undefined =>
      byPath.get(path)?.find(([{ item }]) => contains(item, line));
    this.map = new CounterMap(
      kernel,
      [...new Set([...paths, ...byPath.keys()])],
      ({ path, line }) => (paths.includes(path) && path.endsWith('.c')) || !!placeAt(path, line),
    );
    const linesOf = new Map(paths.map((path) => [path, changedLines(path)]));
    const weightAt = ({ path, line }: { path: string; line: number }): number => {
      const weight = placeAt(path, line)?.[1] ?? WEIGHTS.sameFile;
      if (weight < WEIGHTS.changedFunction) return weight;
      const distance = linesOf
        .get(path)!
        .reduce((least, each) => Math.min(least, Math.abs(each - line)), Infinity);
      return weight + WEIGHTS.changedLine / (1 + distance) ** 1.5;
    };
    this.weights = new Float32Array(this.map.arcs);
    this.marks = new Uint32Array(this.map.arcs);
    for (const { name, arcs, lines, firstArc } of this.map.functions) {
      const byBlock = lines.map((block) => Math.max(...block.map(weightAt), 0));
      const isChanged = byBlock.some((weight) => weight >= WEIGHTS.changedFunction);
      const hash = [...name].reduce((sum, letter) => Math.imul(sum, 31) + letter.charCodeAt(0), 7);
      arcs.forEach(({ from, to, fake }, arc) => {
        this.weights[firstArc + arc] = fake
          ? 0
          : Math.max((byBlock[from] ?? 0) / 2, byBlock[to] ?? 0, WEIGHTS.sameFile);
        this.marks[firstArc + arc] = isChanged ? 0 : Math.imul(hash + arc, 0x9e3779b1);
      });
    }
  }

  /** `path` sums up the way that the trace took through what is not changed. */
  visit(counts: Counts): { arcs: [arc: number, count: number][]; path: number } {
    const arcs: [number, number][] = [];
    let path = 0;
    this.map.forEachArc(counts, (arc, count) => {
      if (this.weights[arc]! > 0) arcs.push([arc, count]);
      path = (path + Math.imul(this.marks[arc]!, count)) | 0;
    });
    return { arcs, path };
  }

  isChanged(arc: number): boolean {
    return this.marks[arc] === 0;
  }
}
