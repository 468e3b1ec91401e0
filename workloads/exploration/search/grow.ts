// Grows the corpus on one kernel: each round aims at some functions that have lines left to run.
import fc from 'fast-check';
import type { Trace } from '../../../checker/subject.ts';
import { CounterMap } from '../../../kernel/coverage/counter-map.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import { type Crash, OUT_OF_MEMORY_TITLE } from '../../../kernel/guest/crashes.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { codeOf } from '../tree/constants.ts';
import { newTraces } from '../generate/traces.ts';
import type { Move } from '../moves/move.ts';
import { NO_HINTS, hintsFrom } from '../tree/hints.ts';
import type { Offer } from '../tree/survey.ts';
import { REPEATABLE, driveMoves, traceOf } from './runner.ts';

const [TARGETS_PER_ROUND, TRACES_PER_TARGET, UNAIMED] = [40, 20, 400];
const MOST_PARENTS = 12;
/** Moves are made for sockets, so the code nearest to them repays the effort best. */
const NEAR_SOCKETS =
  /tcp|udp|inet6?_|sock|unix|datagram|stream|scm|raw|ping|packet|netlink|syncookies/;

interface Entry {
  readonly moves: readonly Move[];
  readonly counts: string;
  /** How many arcs it was the first to take. */
  readonly fresh: number;
}

export class CorpusGrower {
  readonly map: CounterMap;
  /** By arc. */
  readonly taken: Uint8Array;
  /** By signature, with the shortest trace. */
  readonly crashes = new Map<string, { crash: Crash; trace: Trace }>();
  private readonly guest: Guest;
  private readonly offer: Offer;
  private readonly entries: Entry[] = [];
  /** By arc, the shortest trace that takes it. */
  private readonly best: (Entry | undefined)[];
  private readonly tries = new Map<number, number>();
  private readonly sources = new Map<string, string[]>();

  constructor(guest: Guest, offer: Offer) {
    this.map = new CounterMap(
      guest.kernel,
      Object.keys(guest.kernel.counted).map((object) => `${object}.c`),
    );
    this.guest = guest.with({ ...REPEATABLE, watch: this.map.ranges });
    this.offer = offer;
    this.taken = new Uint8Array(this.map.arcs);
    this.best = Array<Entry | undefined>(this.map.arcs).fill(undefined);
  }

  add(moves: readonly Move[], outcome: Outcome): void {
    const trace = traceOf(moves);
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
    const { offer, entries } = this;
    const donors = entries.map(({ moves }) => moves);
    const recent = entries
      .slice(-400)
      .map(({ moves, fresh }): [number, readonly Move[]] => [Math.sqrt(fresh), moves]);
    const batch = [
      ...newTraces({ offer, hints: NO_HINTS, parents: recent, donors, fresh: 0.4 }, seed, UNAIMED),
      ...this.targets(seed).flatMap((target, at) =>
        newTraces(
          { offer, donors, fresh: 0.15, ...this.aimAt(target) },
          seed + 1 + at,
          TRACES_PER_TARGET,
        ),
      ),
    ].slice(0, most);
    const outcomes = await this.guest.run(
      batch.map((moves) => driveMoves(traceOf(moves), offer.abi).script),
    );
    batch.forEach((moves, at) => this.add(moves, outcomes[at]!));
    return batch.length;
  }

  /** Few and short traces that together take every arc that any did. */
  smallest(): (readonly Move[])[] {
    const covered = new Uint8Array(this.map.arcs);
    const kept: (readonly Move[])[] = [];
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

  private missedLines(index: number): { path: string; line: number }[] {
    const { arcs, lines, firstArc } = this.map.functions[index]!;
    const ran = new Set(arcs.flatMap(({ to }, arc) => (this.taken[firstArc + arc] ? [to] : [])));
    return ran.size === 0
      ? []
      : lines
          .flatMap((block, number) => (ran.has(number) ? [] : block))
          .filter(({ path }) => path.endsWith('.c'));
  }

  /** Functions that have run in part, by how much is left and how seldom they were aimed at. */
  private targets(seed: number): number[] {
    const luck = fc.sample(fc.noBias(fc.integer({ min: 1, max: 1000 })), { seed, numRuns: 997 });
    const worth = this.map.functions.map((_, index) => {
      const missed = this.missedLines(index);
      const isNear = NEAR_SOCKETS.test(missed[0]?.path ?? '');
      return (
        (Math.sqrt(missed.length) * (isNear ? 1 : 0.15) * luck[index % luck.length]!) /
        (1 + (this.tries.get(index) ?? 0))
      );
    });
    const chosen = [...worth.keys()]
      .filter((index) => worth[index]! > 0)
      .sort((a, b) => worth[b]! - worth[a]!)
      .slice(0, TARGETS_PER_ROUND);
    for (const index of chosen) this.tries.set(index, (this.tries.get(index) ?? 0) + 1);
    return chosen;
  }

  private aimAt(index: number): Pick<Parameters<typeof newTraces>[0], 'hints' | 'parents'> {
    const { arcs, firstArc } = this.map.functions[index]!;
    const missed = this.missedLines(index);
    const { path } = missed[0]!;
    const code =
      this.sources.get(path) ??
      this.sources.set(path, codeOf(this.guest.kernel.read(path) ?? '').split('\n')).get(path)!;
    // The condition that keeps a line from running stands just above it.
    const excerpt = missed
      .flatMap(({ line }) => code.slice(Math.max(line - 4, 0), line))
      .join('\n');
    const reaching = [...new Set(this.best.slice(firstArc, firstArc + arcs.length))].filter(
      (entry) => entry !== undefined,
    );
    const deepest = reaching.sort((a, b) => b.moves.length - a.moves.length).slice(0, MOST_PARENTS);
    return {
      hints: hintsFrom([{ path, code: excerpt, weight: 2 }], [], this.offer),
      parents: deepest.map(({ moves }) => [1, moves]),
    };
  }
}
