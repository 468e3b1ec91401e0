// Where a change lies in the two kernels: which counters to watch, and which cases reach it.
import type { BuiltKernel } from '../../kernel/build/build.ts';
import { type Item, contains, outline } from '../../kernel/tree/c-source.ts';
import { CounterMap } from '../../kernel/coverage/counter-map.ts';
import type { Counts } from '../../kernel/coverage/counts.ts';
import type { Both, Evidence, Side } from '../../workloads/workload.ts';
import { type ChangedFile, type FileChange, isBuiltFrom } from './changed-files.ts';
import type { CoveredLine } from './coverage.ts';
import { countLines } from './count-lines.ts';

export class ChangedCode {
  /** The changed functions of each kernel. */
  readonly maps: Both<CounterMap>;
  readonly files: readonly ChangedFile[];
  /** Whether a case that enters no changed function of the old kernel is untouched by the change. */
  private readonly isConfined: boolean;

  /** `changes` is undefined if there are too many to follow. */
  constructor(kernels: Both<BuiltKernel>, changes: readonly FileChange[] | undefined) {
    this.files = (changes ?? []).map((change) => ({
      ...change,
      built: isBuiltFrom(kernels[change.side], change.path),
    }));
    const code = this.files.filter(({ built }) => built);
    const touched = code.flatMap((file) => touchedItems(file).map((item) => ({ file, item })));
    const mapOf = (side: Side): CounterMap => {
      // A function that only gains lines is changed in the old kernel too.
      const spans = new Map<string, Item[]>();
      for (const file of code.filter(({ path }) => /\.[ch]$/.test(path))) {
        const names = touched.filter((each) => each.file === file).map(({ item }) => item?.name);
        const { items } = outline(file.side === side ? file.source : file.counterpart);
        const own = items.filter(({ kind, name }) => kind === 'function' && names.includes(name));
        spans.set(file.path, [...(spans.get(file.path) ?? []), ...own]);
      }
      return new CounterMap(kernels[side], [...spans.keys()], ({ path, line }) =>
        spans.get(path)!.some((span) => contains(span, line)),
      );
    };
    this.maps = { before: mapOf('before'), after: mapOf('after') };
    // Other code than networking's has no counters, and may have a header's function too.
    this.isConfined =
      changes !== undefined &&
      touched.every(
        ({ file, item }) =>
          /^(drivers\/)?net\/.*\.c$/.test(file.path) &&
          item?.kind === 'function' &&
          !runsAtBoot(file, item),
      );
  }

  reaches(before: Counts): boolean {
    let entered = !this.isConfined;
    if (!entered) this.maps.before.forEachArc(before, () => (entered = true));
    return entered;
  }

  /** gcc's numbers for the changed functions, if the change acts only through them. */
  confinedTo(): Set<number> | undefined {
    return this.isConfined
      ? new Set(this.maps.before.functions.map(({ ident }) => ident))
      : undefined;
  }

  /** What these cases of each workload made of the changed lines. */
  linesUnder(cases: ReadonlyMap<string, Evidence['compared']>): CoveredLine[] {
    const countsOf = (side: Side): Parameters<typeof countLines>[1] => {
      const map = this.maps[side];
      const taken = [...cases].map(
        ([name, runs]) => [name, map.taken(runs.map((run) => run[side].counts ?? ''))] as const,
      );
      const all = new Uint8Array(map.arcs).map((_, arc) =>
        Number(taken.some(([, own]) => own[arc])),
      );
      return {
        all: map.lineCounts(all),
        byWorkload: new Map(taken.map(([name, own]) => [name, map.lineCounts(own)])),
      };
    };
    const counts = { before: countsOf('before'), after: countsOf('after') };
    return this.files.flatMap((file) => countLines(file, counts[file.side]));
  }
}

/** What it sets up is there for every case, though none enters it. */
function runsAtBoot({ source }: ChangedFile, { first }: Item): boolean {
  return /\b__init\b/.test(
    source
      .split('\n', first + 1)
      .slice(first - 1)
      .join(' '),
  );
}

/** The top-level things that hold a changed line of code. Undefined stands for what is not C. */
function touchedItems({ path, source, lines }: ChangedFile): (Item | undefined)[] {
  if (!/\.[ch]$/.test(path)) return [undefined];
  const { items, code } = outline(source);
  const changed = lines.filter((line) => code[line - 1]?.trim());
  return [...new Set(changed.map((line) => items.find((each) => contains(each, line))))];
}
