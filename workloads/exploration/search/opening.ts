// How a search begins: with the traces of the corpus that come nearest. The old kernel is enough for that.
import type { Guest } from '../../../kernel/guest/guest.ts';
import type { Cases } from '../../baseline.ts';
import type { Reach } from '../../workload.ts';
import type { Move } from '../moves/move.ts';
import { Abi } from '../tree/abi.ts';
import { Surroundings } from './distance.ts';
import { Queue } from './queue.ts';

export const ROUND = 250;
const MOST_FROM_THE_CORPUS = 500;

type Traces = readonly (readonly Move[])[];

export interface Opening {
  readonly corpus: Traces;
  /** Of both trees. */
  readonly abi: Abi;
  /** In the old kernel. */
  readonly surroundings: Surroundings;
  /** The traces to run first. */
  readonly nearest: Traces;
  /** Traces that run code which shares rare names with the change. */
  readonly relatives: Traces;
}

/** `cases` are what the old kernel made of the corpus. A near miss is of use only if the search `goesOn`. */
export function openingFor(
  before: Guest,
  reach: Reach,
  corpus: Traces,
  cases: Cases,
  goesOn: boolean,
): Opening {
  const surroundings = new Surroundings(before.kernel, reach.changes);
  const queue = new Queue();
  const others: (readonly Move[])[] = [];
  const byLine = new Map<number, (readonly Move[])[]>();
  cases.counts(before.watchingToo(surroundings.map.ranges).settings.watch).forEach((counts, at) => {
    const moves = corpus[at]!;
    if (!goesOn && !reach.reaches(counts)) return;
    const { arcs, related } = surroundings.visit(counts);
    for (const line of related) (byLine.get(line) ?? byLine.set(line, []).get(line)!).push(moves);
    if (!queue.offer(moves, { arcs }) && reach.reaches(counts)) others.push(moves);
  });
  // A line that most traces run needs no help.
  const relatives = [...byLine.values()].flatMap((traces) =>
    traces.length < corpus.length / 10 ? traces.slice(0, 4) : [],
  );
  const ranked = queue
    .ranked()
    .map(([, moves]) => moves)
    .slice(0, ROUND);
  const every = Math.ceil(others.length / (MOST_FROM_THE_CORPUS - ranked.length));
  const nearest = [...ranked, ...others.filter((_, at) => at % every === 0)];
  const abi = new Abi([reach.readPatched, before.kernel.read]);
  return { corpus, abi, surroundings, nearest, relatives };
}
