// The traces that are worth varying, and how much each of them is.
import type { Move } from '../moves/move.ts';

/** An arc that a trace took, or another feature of its way. */
export interface Step {
  /** Numbered through both kernels. */
  readonly arc: number;
  readonly count: number;
  /** Its nearness to the change. */
  readonly weight: number;
  readonly changed: boolean;
}

export interface Visit {
  readonly arcs: readonly Step[];
  /** Set if the two kernels went different ways outside the change, to a number for how. */
  readonly divergence?: number;
}

interface Entry {
  readonly moves: readonly Move[];
  readonly arcs: Visit['arcs'];
  readonly diverges: boolean;
}

const MOST_PATHS = 400;
const DIVERGING = 8;

/** In the change it matters how often an arc is taken, since limits are reached by repeating. */
const featureOf = ({ arc, count, changed }: Step): number =>
  8 * arc + (changed ? Math.min(31 - Math.clz32(count), 5) : 0);

export class Queue {
  private readonly entries: Entry[] = [];
  /** For each arc and rough count, and each way through the change: the length of its shortest trace. */
  private readonly shortest = new Map<number, number>();
  /** How many traces have had each arc and rough count. */
  private readonly visits = new Map<number, number>();
  private paths = 0;

  get size(): number {
    return this.entries.length;
  }

  /** Keeps the trace if it does something new, or something known in fewer moves. */
  offer(moves: readonly Move[], { arcs, divergence }: Visit): boolean {
    let [path, isNew] = [0, false];
    const note = (feature: number, margin: number): void => {
      if ((this.shortest.get(feature) ?? Infinity) - margin <= moves.length) return;
      this.shortest.set(feature, moves.length);
      isNew = true;
    };
    for (const step of arcs) {
      const [{ arc, weight, changed }, feature] = [step, featureOf(step)];
      this.visits.set(feature, (this.visits.get(feature) ?? 0) + 1);
      note(feature, changed ? 1 : weight >= 0.3 ? 4 : 99);
      if (changed) path = (Math.imul(path, 31) + arc) | 0;
    }
    for (const feature of [path, divergence]) {
      const key = -1 - ((feature ?? 0) >>> 0);
      if (feature && !this.shortest.has(key) && this.paths++ < MOST_PATHS) note(key, 0);
    }
    if (isNew) this.entries.push({ moves, arcs, diverges: divergence !== undefined });
    return isNew;
  }

  /** The best first. A trace is worth the arcs that it takes: more for near ones, and for rare ones. */
  ranked(): [number, readonly Move[]][] {
    const worth = ({ moves, arcs, diverges }: Entry): number => {
      let [nearest, rarity] = [0, 0];
      for (const step of arcs) {
        nearest = Math.max(nearest, step.weight);
        rarity += step.weight / this.visits.get(featureOf(step))! ** 0.7;
      }
      return (nearest * Math.sqrt(rarity) * (diverges ? DIVERGING : 1)) / (8 + moves.length);
    };
    return this.entries
      .map((entry): [number, readonly Move[]] => [worth(entry), entry.moves])
      .sort(([a], [b]) => b - a);
  }
}
