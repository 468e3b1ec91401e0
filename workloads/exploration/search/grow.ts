// Grows the corpus on one kernel: each round aims at some functions that have lines left to run.
import fc from 'fast-check';
import type { Trace } from '../../../checker/subject.ts';
import { CounterMap } from '../../../kernel/coverage/counter-map.ts';
import type { SourceLine } from '../../../kernel/coverage/notes.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import { type Crash, OUT_OF_MEMORY_TITLE } from '../../../kernel/guest/crashes.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import type { DrivenTrace } from '../../workload.ts';
import { codeOf } from '../tree/constants.ts';
import type { Excerpt } from '../tree/hints.ts';
import { REPEATABLE } from './runner.ts';

/** What traces are made of: exploration's moves, or calls. */
export interface Language<Item> {
  /** Whether it can aim at a function that has never run, by the names in it. */
  readonly aimsByNames?: boolean;
  /** How well effort on this file repays, from 0 to 1. */
  nearnessTo?(path: string): number;
  newTraces(
    stock: {
      excerpt?: Excerpt;
      parents: readonly (readonly [weight: number, readonly Item[]])[];
      donors: readonly (readonly Item[])[];
      /** The share that has no parent. */
      fresh: number;
    },
    seed: number,
    count: number,
  ): (readonly Item[])[];
  simpler(item: Item): Item[];
  traceOf(items: readonly Item[]): Trace;
  drive(items: readonly Item[]): DrivenTrace;
  learn?(items: readonly Item[], outcome: Outcome): void;
}

/** Some source files, and perhaps one line of them. */
export interface Scope {
  readonly paths: readonly string[];
  readonly goal?: SourceLine;
}

/** The sizes of a round. A narrow scope has small rounds, each of which builds on the last. */
const ROUNDS = {
  whole: { targets: 40, each: 20, unaimed: 400 },
  narrow: { targets: 25, each: 8, unaimed: 100 },
  line: { targets: 4, each: 30, unaimed: 30 },
};
const MOST_PARENTS = 12;
const UNENTERED = 0.3;

interface Entry<Item> {
  readonly moves: readonly Item[];
  readonly counts: string;
  /** How many arcs it was the first to take. */
  readonly fresh: number;
}

export class CorpusGrower<Item> {
  readonly map: CounterMap;
  /** By arc. */
  readonly taken: Uint8Array;
  /** By signature, with the shortest trace. */
  readonly crashes = new Map<string, { crash: Crash; trace: Trace }>();
  readonly guest: Guest;
  readonly language: Language<Item>;
  private readonly scope: Scope | undefined;
  private readonly entries: Entry<Item>[] = [];
  /** By arc, the shortest trace that takes it. */
  private readonly best: (Entry<Item> | undefined)[];
  private readonly tries = new Map<number, number>();
  private readonly sources = new Map<string, string[]>();

  /** Without a scope, it is for all the code that has counters. */
  constructor(guest: Guest, language: Language<Item>, scope?: Scope) {
    const all = Object.keys(guest.kernel.counted).map((object) => `${object}.c`);
    this.map = new CounterMap(guest.kernel, scope?.paths ?? all);
    this.scope = scope;
    this.guest = guest.with({ ...REPEATABLE, watch: this.map.ranges });
    this.language = language;
    this.taken = new Uint8Array(this.map.arcs);
    this.best = Array<Entry<Item> | undefined>(this.map.arcs).fill(undefined);
  }

  add(moves: readonly Item[], outcome: Outcome): void {
    const trace = this.language.traceOf(moves);
    this.language.learn?.(moves, outcome);
    // A trace may ask for more memory than the guest has, which is no fault of this kernel.
    for (const crash of outcome.crashes.filter(({ title }) => title !== OUT_OF_MEMORY_TITLE))
      if (
        trace.events.length < (this.crashes.get(crash.signature)?.trace.events.length ?? Infinity)
      )
        this.crashes.set(crash.signature, { crash, trace });
    // One that hangs or panics would cost every review a boot.
    if (outcome.results.length === 0) return;
    const improved: number[] = [];
    this.map.forEachArc(
      outcome.counts,
      (arc) => (this.best[arc]?.moves.length ?? Infinity) > moves.length && improved.push(arc),
    );
    const entry = {
      moves,
      counts: outcome.counts,
      fresh: improved.filter((arc) => !this.taken[arc]).length,
    };
    for (const arc of improved) [this.best[arc], this.taken[arc]] = [entry, 1];
    if (entry.fresh > 0) this.entries.push(entry);
  }

  /** Runs up to `most` new traces, and gives how many. */
  async round(seed: number, most: number): Promise<number> {
    const { language, entries, scope } = this;
    const sizes = ROUNDS[scope?.goal ? 'line' : scope ? 'narrow' : 'whole'];
    const donors = entries.map(({ moves }) => moves);
    const recent = entries
      .slice(-400)
      .map(({ moves, fresh }): [number, readonly Item[]] => [Math.sqrt(fresh), moves]);
    const batch = [
      ...language.newTraces({ parents: recent, donors, fresh: 0.4 }, seed, sizes.unaimed),
      ...this.targets(seed, sizes.targets).flatMap((target, at) =>
        language.newTraces(
          { donors, fresh: 0.15, ...this.aimAt(target) },
          seed + 1 + at,
          sizes.each,
        ),
      ),
    ].slice(0, most);
    const outcomes = await this.guest.run(batch.map((moves) => language.drive(moves).script));
    batch.forEach((moves, at) => this.add(moves, outcomes[at]!));
    return batch.length;
  }

  /** Few and short traces that together take every arc that any did. */
  smallest(): (readonly Item[])[] {
    const covered = new Uint8Array(this.map.arcs);
    const kept: (readonly Item[])[] = [];
    // A long trace that is the best for some arc must stay, and then makes shorter ones needless.
    const candidates = [...new Set(this.best)].filter((entry) => entry !== undefined);
    const own = new Map(candidates.map((entry) => [entry, [] as number[]]));
    this.best.forEach((entry, arc) => entry && own.get(entry)!.push(arc));
    for (const entry of candidates.sort((a, b) => b.moves.length - a.moves.length)) {
      if (own.get(entry)!.every((arc) => covered[arc])) continue;
      this.map.forEachArc(entry.counts, (arc) => (covered[arc] = 1));
      kept.push(entry.moves);
    }
    return kept.reverse();
  }

  /** The arcs that lead to this line. */
  arcsTo({ path, line }: SourceLine): number[] {
    return this.map.functions.flatMap(({ arcs, lines, firstArc }) =>
      arcs.flatMap(({ to }, arc) =>
        lines[to]?.some((each) => each.path === path && each.line === line) ? firstArc + arc : [],
      ),
    );
  }

  /** The shortest trace that has taken one of these arcs. */
  shortestThrough(arcs: readonly number[]): readonly Item[] | undefined {
    return arcs
      .flatMap((arc) => this.best[arc] ?? [])
      .sort((a, b) => a.moves.length - b.moves.length)[0]?.moves;
  }

  private hasEntered(index: number): boolean {
    const { arcs, firstArc } = this.map.functions[index]!;
    return this.taken.subarray(firstArc, firstArc + arcs.length).includes(1);
  }

  private missedLines(index: number): SourceLine[] {
    const { arcs, lines, firstArc } = this.map.functions[index]!;
    const ran = new Set(arcs.flatMap(({ to }, arc) => (this.taken[firstArc + arc] ? [to] : [])));
    return lines
      .flatMap((block, number) => (ran.has(number) ? [] : block))
      .filter(({ path }) => path.endsWith('.c'));
  }

  /** Functions with lines left to run, by how many and how seldom they were aimed at. */
  private targets(seed: number, most: number): number[] {
    const { language, scope } = this;
    const luck = fc.sample(fc.noBias(fc.integer({ min: 1, max: 1000 })), { seed, numRuns: 997 });
    const isGoal = ({ path, line }: SourceLine): boolean =>
      path === scope?.goal?.path && line === scope.goal.line;
    const worth = this.map.functions.map((_, index) => {
      const share = this.hasEntered(index) ? 1 : language.aimsByNames ? UNENTERED : 0;
      const missed = share > 0 || scope?.goal ? this.missedLines(index) : [];
      if (missed.some(isGoal)) return Infinity;
      const nearness = scope ? 1 : (language.nearnessTo?.(missed[0]?.path ?? '') ?? 1);
      return (
        (Math.sqrt(missed.length) * share * nearness * luck[index % luck.length]!) /
        (1 + (this.tries.get(index) ?? 0))
      );
    });
    const chosen = [...worth.keys()]
      .filter((index) => worth[index]! > 0)
      .sort((a, b) => worth[b]! - worth[a]!)
      .slice(0, most);
    for (const index of chosen) this.tries.set(index, (this.tries.get(index) ?? 0) + 1);
    return chosen.flatMap((index) => (worth[index] === Infinity ? [index, index, index] : index));
  }

  private aimAt(index: number): { excerpt: Excerpt; parents: [number, readonly Item[]][] } {
    const { name } = this.map.functions[index]!;
    const missed = this.missedLines(index);
    const { path } = missed[0]!;
    const code =
      this.sources.get(path) ??
      this.sources.set(path, codeOf(this.guest.kernel.read(path) ?? '').split('\n')).get(path)!;
    // The condition that keeps a line from running stands just above it.
    const text = missed.flatMap(({ line }) => code.slice(Math.max(line - 4, 0), line)).join('\n');
    const isEntered = this.hasEntered(index);
    // For a function that has never run, the traces that run the rest of its file come nearest.
    const near = this.map.functions.filter((each, at) =>
      isEntered
        ? at === index
        : each.lines.some((block) => block.some((line) => line.path === path)),
    );
    const reaching = new Set(
      near.flatMap((each) => this.best.slice(each.firstArc, each.firstArc + each.arcs.length)),
    );
    const deepest = [...reaching]
      .filter((entry) => entry !== undefined)
      .sort((a, b) => b.moves.length - a.moves.length)
      .slice(0, MOST_PARENTS);
    return {
      excerpt: { path, code: this.scope ? `${name}()\n${text}` : text, weight: 2 },
      parents: deepest.map(({ moves }) => [1, moves]),
    };
  }
}
