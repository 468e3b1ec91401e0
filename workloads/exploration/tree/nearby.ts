// The code that bears on a change: its functions, their callers and callees, and what shares its rare names.
import { dirname } from 'node:path';
import type { BuiltKernel } from '../../../kernel/build/build.ts';
import type { SourceLine } from '../../../kernel/coverage/notes.ts';
import { symbolsOf } from '../../../kernel/guest/stack.ts';
import { type Item, contains, outline } from '../../../kernel/tree/c-source.ts';
import type { Target } from '../../workload.ts';
import type { Excerpt } from './hints.ts';

const WEIGHTS = { changed: 3, callee: 2.5, callers: [1, 0.3], relative: 0.3 };
/** So many names, of up to 52 letters, fit into one operation of the agent. */
const MOST_CLOSEST = 300;
const MOST_NEIGHBOURS = 4;
const ON_CHANGED_LINES = 12;
const [MOST_FUNCTIONS, NEARBY_LINES] = [24, 10];
/** A field or a constant that more lines name is no sign of a common subject. */
const [MOST_MENTIONS, MOST_NAMES, MOST_RELATED] = [20, 60, 80];
const FIELD_OR_CONSTANT = /(?<=->|\.)[a-z_]\w{2,}|\b[A-Z][A-Z\d]*_\w+\b(?!\()/g;

/** A function, in one kernel's sources. */
export interface Place {
  readonly path: string;
  readonly item: Item;
  /** The whole file's lines. */
  readonly code: readonly string[];
}

const textOf = ({ item, code }: Place): string => code.slice(item.first - 1, item.last).join('\n');

const namesCalledIn = (code: string): string[] => [
  ...new Set(code.match(/\b[a-z_]\w*_\w+(?=\()/g)),
];

/** Those that define a function with one of these names. With `isGlobal`, a static one does not count. */
function filesDefining(
  names: readonly string[],
  sources: readonly (readonly [path: string, text: string])[],
  isGlobal = false,
): string[] {
  const start = isGlobal ? '^(?!static)' : '^';
  const definition = new RegExp(`${start}(?:\\w.*\\W)?(?:${names.join('|')})\\([^;{]*\\{`, 'm');
  return sources
    .filter(([, text]) => names.some((name) => text.includes(name)) && definition.test(text))
    .map(([path]) => path);
}

/** The functions in which a task is paused, or under which an allocation fails. */
export interface Closest {
  /** The changed ones, and those that they are inlined into. */
  readonly changed: string[];
  /** With what they call in their own files, and their callers. */
  readonly near: string[];
  /** With all the others of their files, since a lock guards whatever is called under it. */
  readonly inFiles: string[];
}

export function closestTo(sides: readonly { kernel: BuiltKernel; nearby: Nearby }[]): Closest {
  const all = sides.map(({ kernel, nearby }) => nearby.closest(symbolsOf(kernel)));
  const joined = (names: readonly string[]): string[] =>
    [...new Set(names)].filter((name) => /^\w{1,52}$/.test(name)).slice(0, MOST_CLOSEST);
  const changed = joined(all.flatMap((each) => each.changed));
  const near = joined([...changed, ...all.flatMap((each) => each.near)]);
  return { changed, near, inFiles: joined([...near, ...all.flatMap(({ inFiles }) => inFiles)]) };
}

export class Nearby {
  /** The changed C files and headers. */
  readonly paths: readonly string[];
  /** The names of the changed functions, macros and tables. */
  readonly changed = new Set<string>();
  /** Each with its nearness. */
  readonly places = new Map<Place, number>();
  /** Lines elsewhere that name a rare field or constant of the change: they set it up, or show it. */
  readonly related: SourceLine[] = [];
  readonly excerpts: Excerpt[] = [];
  private readonly kernel: Pick<BuiltKernel, 'read'>;
  private readonly sources: (readonly [path: string, text: string])[];
  private readonly functions = new Map<string, Place[]>();

  constructor(
    kernel: Pick<BuiltKernel, 'read' | 'filesIn' | 'counted'>,
    changes: Target['changes'],
  ) {
    this.kernel = kernel;
    this.paths = [...new Set(changes.map(({ path }) => path))].filter((path) =>
      /\.[ch]$/.test(path),
    );
    this.sources = [
      ...new Set([
        ...this.paths,
        ...Object.keys(kernel.counted).map((object) => `${object}.c`),
        ...kernel.filesIn('include/net').filter((path) => path.endsWith('.h')),
      ]),
    ].map((path) => [path, kernel.read(path) ?? '']);
    const changedCode = changes
      .filter(({ path }) => this.paths.includes(path))
      .map((change) => this.addChange(change))
      .join('\n');
    for (const place of this.paths.flatMap((path) => this.functionsIn(path)))
      if (this.changed.has(place.item.name)) this.places.set(place, WEIGHTS.changed);
    const callees = this.addCallees(changedCode);
    this.addCallers();
    this.addRelated([changedCode, ...callees].join('\n'));
  }

  placeAt({ path, line }: SourceLine): Place | undefined {
    return this.functionsIn(path).find(({ item }) => contains(item, line));
  }

  /** The other files of their folders that the changed functions call into. A changed value often takes effect there. */
  neighbours(): string[] {
    const changed = this.changedPlaces();
    const folders = new Set(changed.map(({ path }) => dirname(path)));
    const isNeighbour = (path: string): boolean =>
      folders.has(dirname(path)) && path.endsWith('.c') && !this.paths.includes(path);
    return filesDefining(
      namesCalledIn(changed.map(textOf).join('\n')),
      this.sources.filter(([path]) => isNeighbour(path)),
      true,
    ).slice(0, MOST_NEIGHBOURS);
  }

  /** A function that is not among the `symbols` was inlined, and its code is found in its callers. */
  closest(symbols: ReadonlySet<string>): Closest {
    const near = [...this.places].filter(([, weight]) => weight >= WEIGHTS.callers[0]!);
    const changed = this.changedPlaces();
    const calledBy = (place: Place): Set<string> => new Set(textOf(place).match(/\w+(?=\()/g));
    const callees = changed.flatMap((place) => {
      const called = calledBy(place);
      return this.functionsIn(place.path).filter(({ item }) => called.has(item.name));
    });
    const holders = new Set(changed);
    for (const { path, item } of holders)
      if (!symbols.has(item.name))
        for (const each of this.functionsIn(path))
          if (calledBy(each).has(item.name)) holders.add(each);
    const namesOf = (places: readonly Place[]): string[] => places.map(({ item }) => item.name);
    return {
      changed: namesOf([...holders]),
      near: namesOf([...near.map(([place]) => place), ...callees]),
      inFiles: namesOf(changed.flatMap(({ path }) => this.functionsIn(path))),
    };
  }

  private changedPlaces(): Place[] {
    return [...this.places.keys()].filter((place) => this.places.get(place) === WEIGHTS.changed);
  }

  private functionsIn(path: string): Place[] {
    if (!this.functions.has(path)) {
      const { items, code } = outline(this.kernel.read(path) ?? '');
      const own = items.filter(({ kind }) => kind === 'function');
      this.functions.set(
        path,
        own.map((item) => ({ path, item, code })),
      );
    }
    return this.functions.get(path)!;
  }

  /** Gives the text of its lines. */
  private addChange({ path, source, lines }: Target['changes'][number]): string {
    const { items, code } = outline(source);
    const touched = items.filter((item) => lines.some((line) => contains(item, line)));
    for (const { name } of touched) this.changed.add(name);
    const near = touched.flatMap((item) =>
      code
        .slice(item.first - 1, item.last)
        .filter((_, at) => lines.some((line) => Math.abs(item.first + at - line) <= NEARBY_LINES)),
    );
    const text = lines.map((line) => code[line - 1]).join('\n');
    this.excerpts.push(
      { path, code: text, weight: ON_CHANGED_LINES },
      { path, code: `${near.join('\n')} ${touched.map(({ name }) => name).join(' ')}`, weight: 6 },
      ...touched.map((item) => ({
        path,
        code: textOf({ path, item, code }),
        weight: 1,
        name: item.name,
      })),
    );
    return text;
  }

  /** Only the changed files say which kinds of socket matter. */
  private addExcerpt(path: string, code: string, weight: number, name?: string): void {
    this.excerpts.push({ path: this.paths.includes(path) ? path : '', code, weight, name });
  }

  /** What a changed line calls has changed its place, or its arguments. Gives their texts. */
  private addCallees(changedCode: string): string[] {
    const names = namesCalledIn(changedCode).slice(0, MOST_NAMES);
    const callees = filesDefining(names, this.sources)
      .slice(0, MOST_FUNCTIONS)
      .flatMap((path) => this.functionsIn(path))
      .filter((place) => names.includes(place.item.name) && !this.places.has(place))
      // An accessor is everywhere, and has no ways to tell apart.
      .filter((place) => this.paths.includes(place.path) || /\bif \(|\?/.test(textOf(place)));
    for (const place of callees) {
      this.places.set(place, WEIGHTS.callee);
      this.addExcerpt(place.path, textOf(place), WEIGHTS.callee);
    }
    return callees.map(textOf);
  }

  private addCallers(): void {
    let called = [...this.changed].filter((name) => /^\w+$/.test(name)).slice(0, MOST_FUNCTIONS);
    for (const weight of WEIGHTS.callers) {
      if (called.length === 0) break;
      const mention = new RegExp(`\\b(${called.join('|')})\\b`);
      const callers = this.sources
        .filter(([path, text]) => path.endsWith('.c') && called.some((name) => text.includes(name)))
        .slice(0, MOST_FUNCTIONS)
        .flatMap(([path]) => this.functionsIn(path))
        .filter((place) => !this.places.has(place) && mention.test(textOf(place)))
        .slice(0, MOST_FUNCTIONS);
      for (const place of callers) {
        this.places.set(place, weight);
        const lines = textOf(place).split('\n');
        const near = lines.filter((_, at) =>
          lines.slice(Math.max(at - 2, 0), at + 8).some((line) => mention.test(line)),
        );
        this.addExcerpt(place.path, near.join('\n'), 2 * weight, place.item.name);
      }
      called = callers.map(({ item }) => item.name);
    }
  }

  private addRelated(code: string): void {
    const names = [...new Set(code.match(FIELD_OR_CONSTANT))].slice(0, MOST_NAMES);
    const rare = names
      .map((name) => this.mentionsOf(name))
      .filter(({ length }) => length <= MOST_MENTIONS)
      .sort((a, b) => a.length - b.length);
    for (const line of rare.flat().slice(0, MOST_RELATED)) {
      const place = this.placeAt(line);
      if (!place || this.changed.has(place.item.name)) continue;
      this.related.push(line);
      if (!this.places.has(place)) this.places.set(place, WEIGHTS.relative);
      // The conditions for a line stand just above it.
      const first = Math.max(line.line - 6, place.item.first - 1);
      this.addExcerpt('', place.code.slice(first, line.line).join('\n'), 1);
    }
  }

  /** Stops once there are too many. */
  private mentionsOf(name: string): SourceLine[] {
    const pattern = new RegExp(`${/^[A-Z]/.test(name) ? '\\b' : '[>.]'}${name}\\b`, 'g');
    const found: SourceLine[] = [];
    for (const [path, text] of this.sources.filter(([, text]) => text.includes(name)))
      for (const { index } of text.matchAll(pattern)) {
        if (found.push({ path, line: text.slice(0, index).split('\n').length }) > MOST_MENTIONS)
          return found;
      }
    return found;
  }
}
