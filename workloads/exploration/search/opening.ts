// How a search begins: with the traces of the corpus that come nearest. The old kernel is enough for that.
import { isDeepStrictEqual } from 'node:util';
import type { BuiltKernel } from '../../../kernel/build/build.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import type { Script } from '../../../kernel/script/script.ts';
import type { Cases } from '../../baseline.ts';
import type { Reach } from '../../workload.ts';
import type { Move } from '../moves/move.ts';
import { Abi } from '../tree/abi.ts';
import { Nearby } from '../tree/nearby.ts';
import { Surroundings } from './distance.ts';
import { Queue } from './queue.ts';
import { REPEATABLE, driveMoves, traceOf } from './runner.ts';

export const ROUND = 250;
const MOST_FROM_THE_CORPUS = 500;

type Traces = readonly (readonly Move[])[];

export interface Opening {
  readonly corpus: Traces;
  /** Of both trees. */
  readonly abi: Abi;
  readonly surroundings: Surroundings;
  /** The same for the new kernel. Most of that work is done before it is built. */
  surroundingsIn(after: BuiltKernel, changes: Reach['changes']): Surroundings;
  /** The old kernel, with an eye on them. */
  readonly guest: Guest;
  /** The first batches, each with what the old kernel made of it. */
  readonly rounds: readonly {
    batch: Traces;
    scripts: readonly Script[];
    before: readonly Outcome[];
  }[];
  /** Traces that run code which shares rare names with the change. */
  readonly relatives: Traces;
  readonly oldWarnings: readonly string[];
}

/** `cases` are what the old kernel made of the corpus. A near miss is of use only if the search `goesOn`. */
export async function openingFor(
  before: Guest,
  reach: Reach,
  corpus: Traces,
  cases: Cases,
  goesOn: boolean,
): Promise<Opening> {
  const surroundings = new Surroundings(before.kernel, reach.changes);
  // With nothing else to run, one round should have two cores.
  const scriptsPerBoot = goesOn ? undefined : ROUND / 2;
  const guest = before.with({ ...REPEATABLE, scriptsPerBoot }).watchingToo(surroundings.map.ranges);
  const queue = new Queue();
  const others: (readonly Move[])[] = [];
  const byLine = new Map<number, (readonly Move[])[]>();
  cases.counts(guest.settings.watch).forEach((counts, at) => {
    const moves = corpus[at]!;
    if (!goesOn && !reach.enters(counts)) return;
    const { arcs, related } = surroundings.visit(counts);
    for (const line of related) (byLine.get(line) ?? byLine.set(line, []).get(line)!).push(moves);
    if (!queue.offer(moves, { arcs }) && (goesOn ? reach.enters : reach.reaches)(counts))
      others.push(moves);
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
  const batches = [nearest.slice(0, ROUND), nearest.slice(ROUND)].filter(
    ({ length }) => length > 0,
  );
  const rounds = await allFinished(
    batches.map(async (batch) => {
      const scripts = batch.map((moves) => driveMoves(traceOf(moves), abi).script);
      return { batch, scripts, before: await guest.run(scripts) };
    }),
  );
  const nearby = new Nearby({ ...before.kernel, read: reach.readPatched }, reach.changes);
  const filesOf = ({ counted, filesIn }: BuiltKernel, changes: Reach['changes']): unknown => [
    Object.keys(counted),
    filesIn('include/net'),
    changes.map(({ path, lines }) => [path, lines]),
  ];
  const surroundingsIn: Opening['surroundingsIn'] = (after, changes) => {
    const isAlike = isDeepStrictEqual(
      filesOf(after, changes),
      filesOf(before.kernel, reach.changes),
    );
    return new Surroundings(after, changes, isAlike ? nearby : undefined);
  };
  return {
    corpus,
    abi,
    surroundings,
    surroundingsIn,
    guest,
    rounds,
    relatives,
    oldWarnings: cases.warnings,
  };
}
