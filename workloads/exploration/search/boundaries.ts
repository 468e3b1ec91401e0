// Finds the very number at which a changed condition turns, since that is where one that is off by one shows.
import { isNumeric } from '../moves/bytes.ts';
import { MOVE, type Move } from '../moves/move.ts';
import type { Visit } from './queue.ts';

type Moves = readonly Move[];

const QUANTITIES = /^(length|value|values|backlog|window|mss|seq|ack|ms|info|urgent)$/;
const FIRST_VALUES = [-1, 1, 20, 200, 1400, 9000, 60_000];
const [NEW_PER_ROUND, MOST_AT_ONCE, CUTS] = [6, 6, 7];
/** The same turn may have another cause in another trace. */
const SEARCHES_PER_TURN = 3;

/** One number of one trace. */
interface Dial {
  readonly value: number;
  set(value: number): Moves;
}

/** The kernels go different ways at the change for these two values of the dial. */
interface Interval {
  readonly dial: Dial;
  /** The way that they take, by value. */
  readonly ways: Map<number, string>;
}

/** The last first, since it is mostly a late move that reaches the change. */
export function dialsOf(moves: Moves): Dial[] {
  const within = (part: unknown, isQuantity: boolean, put: (part: unknown) => Moves): Dial[] => {
    if (typeof part === 'number') return isQuantity ? [{ value: part, set: put }] : [];
    if (typeof part === 'string') {
      const type = part.slice(0, part.indexOf(':') + 1);
      const value = Number(part.slice(type.length));
      return isQuantity && isNumeric(part) ? [{ value, set: (to) => put(type + to) }] : [];
    }
    if (Array.isArray(part))
      return part.length > 4
        ? []
        : part.flatMap((each, at) => within(each, isQuantity, (to) => put(part.with(at, to))));
    return Object.entries(part ?? {}).flatMap(([key, each]) =>
      within(each, QUANTITIES.test(key), (to) => put({ ...(part as object), [key]: to })),
    );
  };
  return moves
    .flatMap((move, at) =>
      'says' in move
        ? []
        : within(move, false, (to) => moves.with(at, MOVE.safeParse(to).data ?? move)),
    )
    .reverse();
}

export class Boundaries {
  private open: Interval[] = [];
  private readonly waiting: Interval[] = [];
  private readonly asked = new Map<Moves, { interval: Interval; value: number }>();
  private readonly unturned = new Map<Moves, Dial[]>();
  private readonly begun = new Set<Dial>();
  private readonly searches = new Map<string, number>();

  /** The traces for the next round. `parents` are the best first. */
  next(parents: readonly Moves[]): Moves[] {
    this.waiting.push(...this.open.flatMap((each) => this.narrowed(each)));
    const fresh: Interval[] = [];
    for (const moves of parents) {
      if (fresh.length === NEW_PER_ROUND) break;
      const left =
        this.unturned.get(moves) ??
        this.unturned.set(moves, dialsOf(moves).slice(0, 6)).get(moves)!;
      fresh.push(
        ...left
          .splice(0, Math.min(2, NEW_PER_ROUND - fresh.length))
          .map((dial) => ({ dial, ways: new Map() })),
      );
    }
    // The narrowest first, so that a search that has begun also ends.
    this.waiting.sort((a, b) => widthOf(a) - widthOf(b));
    this.open = [...this.waiting.splice(0, MOST_AT_ONCE), ...fresh];
    this.asked.clear();
    for (const interval of this.open)
      for (const value of valuesFor(interval))
        this.asked.set(interval.dial.set(value), { interval, value });
    return [...this.asked.keys()];
  }

  /** Takes what any trace did, and keeps it if it is one of these. */
  note(moves: Moves, { arcs }: Visit): void {
    const { interval, value } = this.asked.get(moves) ?? {};
    const way = arcs.flatMap(({ kind, arc }) => (kind === 'change' ? arc : [])).join();
    if (way) interval?.ways.set(value!, way);
  }

  private narrowed({ dial, ways }: Interval): Interval[] {
    const isFirst = !this.begun.has(dial);
    this.begun.add(dial);
    const sorted = [...ways].sort(([a], [b]) => a - b);
    const turns = sorted.slice(1).flatMap((high, at) => {
      const low = sorted[at]!;
      if (low[1] === high[1] || high[0] - low[0] < 2) return [];
      const turn = [low[1], high[1]].sort().join(' ');
      const searches = this.searches
        .set(turn, (this.searches.get(turn) ?? 0) + Number(isFirst))
        .get(turn)!;
      return isFirst && searches > SEARCHES_PER_TURN ? [] : [{ dial, ways: new Map([low, high]) }];
    });
    return turns.slice(0, 2);
  }
}

const widthOf = ({ ways }: Interval): number => Math.max(...ways.keys()) - Math.min(...ways.keys());

function valuesFor(interval: Interval): number[] {
  const { dial, ways } = interval;
  if (ways.size === 0) return [...new Set([dial.value, ...FIRST_VALUES])];
  const cuts = Array.from(
    { length: CUTS },
    (_, at) => Math.min(...ways.keys()) + Math.round((widthOf(interval) * (at + 1)) / (CUTS + 1)),
  );
  return [...new Set(cuts)].filter((value) => !ways.has(value));
}
