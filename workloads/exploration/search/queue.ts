// The traces that are worth varying, and how much each of them is.
import type { Move } from '../moves/move.ts';

/** An arc that a trace took, or another feature of its way. */
export interface Step {
  /** Numbered through both kernels. */
  readonly arc: number;
  readonly count: number;
  /** At the changed lines or around them; or a line that one kernel alone runs, or a related line with it. */
  readonly kind: 'change' | 'around' | 'parting' | 'meeting';
  /** Its nearness to the change. */
  readonly weight: number;
  /** Whether it is in a changed function. */
  readonly changed: boolean;
}

export interface Visit {
  readonly arcs: readonly Step[];
  /** Set if the two kernels went different ways outside the change, to a number for how. */
  readonly divergence?: number;
}

interface Entry<Item> {
  readonly moves: readonly Item[];
  readonly arcs: Visit['arcs'];
  readonly diverges: boolean;
  /** Its moves that no earlier entry had, and so are likely the cause of what was new. */
  readonly novel: readonly Item[];
}

const MOST_PATHS = 400;
const DIVERGING = 4;
const SHARES = { change: 3, parting: 2, meeting: 2, around: 1.5 };

/** In the change it matters how often an arc is taken, since limits are reached by repeating. */
const featureOf = ({ arc, count, kind }: Step): number =>
  8 * arc + (kind === 'change' ? Math.min(31 - Math.clz32(count), 5) : 0);

/** A socket is no news, whatever its kind. */
const noveltyOfMove = (move: Move): string | undefined =>
  move.type === 'socket' ? undefined : JSON.stringify({ ...move, socket: undefined });

export class Queue<Item = Move> {
  private readonly entries: Entry<Item>[] = [];
  /** For each arc and rough count, and each way through the change: the length of its shortest trace. */
  private readonly shortest = new Map<number, number>();
  /** How many traces have had each arc and rough count. */
  private readonly visits = new Map<number, number>();
  private readonly knownMoves = new Set<string>();
  private readonly noveltyOf: (item: Item) => string | undefined;
  private paths = 0;

  /** `noveltyOf` gives a text by which to know a move again, if it may ever count as novel. */
  constructor(noveltyOf = noveltyOfMove as (item: Item) => string | undefined) {
    this.noveltyOf = noveltyOf;
  }

  get size(): number {
    return this.entries.length;
  }

  /** Keeps the trace if it does something new, or something known in fewer moves. */
  offer(moves: readonly Item[], { arcs, divergence }: Visit): boolean {
    let [path, isNew] = [0, false];
    const note = (feature: number, margin: number): void => {
      if ((this.shortest.get(feature) ?? Infinity) - margin <= moves.length) return;
      this.shortest.set(feature, moves.length);
      isNew = true;
    };
    for (const step of arcs) {
      const [{ arc, kind, weight, changed }, feature] = [step, featureOf(step)];
      this.visits.set(feature, (this.visits.get(feature) ?? 0) + 1);
      note(feature, kind !== 'around' ? 1 : weight >= 0.3 ? 4 : 99);
      if (changed) path = (Math.imul(path, 31) + arc) | 0;
    }
    for (const feature of [path, divergence]) {
      const key = -1 - ((feature ?? 0) >>> 0);
      if (feature && !this.shortest.has(key) && this.paths++ < MOST_PATHS) note(key, 0);
    }
    if (!isNew) return false;
    const texts = moves.map(this.noveltyOf);
    const novel = moves.filter((_, at) => texts[at] && !this.knownMoves.has(texts[at]));
    for (const text of texts) if (text) this.knownMoves.add(text);
    this.entries.push({ moves, arcs, novel, diverges: divergence !== undefined });
    return true;
  }

  /** The nearer to the change and the rarer, the more. */
  valueOf(step: Step): number {
    return step.weight / (this.visits.get(featureOf(step)) ?? 1) ** 0.7;
  }

  ranked(): [number, readonly Item[]][] {
    return this.byWorth().map(([worth, { moves }]) => [worth, moves]);
  }

  /** Those of the traces that run a changed line, or one beside it. */
  atTheChange(traces: readonly (readonly [number, readonly Item[]])[]): (readonly Item[])[] {
    const there = new Set(
      this.entries
        .filter(({ arcs }) => arcs.some(({ kind }) => kind === 'change'))
        .map(({ moves }) => moves),
    );
    return traces.map(([, moves]) => moves).filter((moves) => there.has(moves));
  }

  /** The novel moves of the best traces, which share each one's worth. */
  ingredients(traces: number): [number, Item][] {
    return this.byWorth()
      .slice(0, traces)
      .flatMap(([worth, { novel }]) =>
        novel.map((move): [number, Item] => [worth / novel.length, move]),
      );
  }

  /**
   * The best first. Each kind of feature has its share of the effort, which goes to its near and rare
   * features, and from each to the short traces that have it. So a long function cannot drown a line.
   */
  private byWorth(): [number, Entry<Item>][] {
    const appeal = ({ moves, diverges }: Entry<Item>): number =>
      (diverges ? DIVERGING : 1) / (3 + moves.length) ** 2;
    const features = new Map<number, { kind: Step['kind']; value: number; appeal: number }>();
    const totals = { change: 0, parting: 0, meeting: 0, around: 0 };
    for (const entry of this.entries)
      for (const step of entry.arcs) {
        const [{ kind }, key] = [step, featureOf(step)];
        if (!features.has(key)) {
          const value = this.valueOf(step);
          features.set(key, { kind, value, appeal: 0 });
          totals[kind] += value;
        }
        features.get(key)!.appeal += appeal(entry);
      }
    const worth = (entry: Entry<Item>): number =>
      appeal(entry) *
      entry.arcs.reduce((sum, step) => {
        const { kind, value, appeal: all } = features.get(featureOf(step))!;
        return sum + (SHARES[kind] * value) / totals[kind] / all;
      }, 0);
    return this.entries
      .map((entry): [number, Entry<Item>] => [worth(entry), entry])
      .sort(([a], [b]) => b - a);
  }
}
