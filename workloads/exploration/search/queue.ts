// The traces that are worth varying, and how much each of them is.
import type { Move } from '../moves/move.ts';

export interface Visit {
  /** Numbered through both kernels, each with its nearness to the change. */
  readonly arcs: readonly { arc: number; count: number; weight: number; changed: boolean }[];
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

export class Queue {
  private readonly entries: Entry[] = [];
  /** For each arc and rough count, and each way through the change: the length of its shortest trace. */
  private readonly shortest = new Map<number, number>();
  /** How many traces have taken each arc. */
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
    for (const { arc, count, weight, changed } of arcs) {
      this.visits.set(arc, (this.visits.get(arc) ?? 0) + 1);
      note(
        8 * arc + (changed ? Math.min(31 - Math.clz32(count), 5) : 0),
        changed ? 1 : weight >= 0.3 ? 4 : 99,
      );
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
      for (const { arc, weight } of arcs) {
        nearest = Math.max(nearest, weight);
        rarity += weight / this.visits.get(arc)! ** 0.7;
      }
      return (nearest * Math.sqrt(rarity) * (diverges ? DIVERGING : 1)) / (8 + moves.length);
    };
    return this.entries
      .map((entry): [number, readonly Move[]] => [worth(entry), entry.moves])
      .sort(([a], [b]) => b - a);
  }
}
