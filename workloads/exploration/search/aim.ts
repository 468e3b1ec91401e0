// Supplies traces that may tell two kernels apart: the corpus first, and then new ones, ever nearer.
import { isDeepStrictEqual } from 'node:util';
import type { Bound } from '../../../checker/comparison.ts';
import { type Batches, MORE, type Source } from '../../../checker/judge/source.ts';
import type { Run, Trace } from '../../../checker/subject.ts';
import { isWide } from '../../../kernel/build/profile.ts';
import { type CounterRange, countsWithin } from '../../../kernel/coverage/counts.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import { type Guest, costOf } from '../../../kernel/guest/guest.ts';
import { Backlog, hasCrash, runOnBoth } from '../../backlog.ts';
import {
  type Account,
  type Both,
  type Covered,
  DEFAULT_SEED,
  type Judged,
  type Side,
  type Supply,
  type Target,
  type WorkloadOptions,
  coveredBy,
} from '../../workload.ts';
import { newTraces } from '../generate/traces.ts';
import type { Move } from '../moves/move.ts';
import { hintsFrom } from '../tree/hints.ts';
import { survey } from '../tree/survey.ts';
import { Boundaries } from './boundaries.ts';
import { Surroundings, visitOf } from './distance.ts';
import { type Opening, ROUND } from './opening.ts';
import { Queue } from './queue.ts';
import { REPEATABLE, VOCABULARY, driveMoves, sourceOn, traceOf, trialOf } from './runner.ts';
import { WouldBlock } from './would-block.ts';

/** There are fewer where selftests want the cores too. */
export const DEFAULT_TRACES = { small: 4000, wide: 1000 };
const MOST_PARENTS = 150;
/** A round then has work for ten cores. */
const SCRIPTS_PER_BOOT = 50;
/** In seconds, about ten times the usual. Varying a dearer trace would make every later round slow. */
const MOST_COST_OF_A_PARENT = 0.1;

type Moves = readonly Move[];

export class AimedSearch implements Supply {
  readonly source: Source<Trace, Run>;
  readonly coveredBy = coveredBy;
  private readonly guests: Both<Guest>;
  private readonly sides: Both<Surroundings>;
  /** The counters of the changed functions. */
  private readonly changed: Both<readonly CounterRange[]>;
  private readonly opening: Opening;
  private readonly target: Target;
  private readonly options: WorkloadOptions;
  private readonly queue = new Queue();
  private readonly boundaries = new Boundaries();
  private readonly wouldBlock = new WouldBlock();
  private readonly compared: Covered[] = [];
  private readonly tally = { corpus: 0, new: 0, setAside: 0 };
  private readonly notes: string[] = [];

  constructor(opening: Opening, guests: Both<Guest>, target: Target, options: WorkloadOptions) {
    const after = new Surroundings(guests.after.kernel, target.changes);
    this.sides = { before: opening.surroundings, after };
    const watching = (side: Side): Guest =>
      guests[side]
        .with({ ...REPEATABLE, scriptsPerBoot: SCRIPTS_PER_BOOT })
        .watchingToo(this.sides[side].map.ranges);
    this.guests = { before: watching('before'), after: watching('after') };
    this.changed = {
      before: guests.before.settings.watch ?? [],
      after: guests.after.settings.watch ?? [],
    };
    this.opening = opening;
    this.target = target;
    this.options = options;
    this.source = sourceOn(this.guests, opening.abi);
  }

  async *batches(): Batches<Trace, Run> {
    yield* this.tryAll(this.opening.nearest, 'corpus');
    if (this.target.isBuilt) yield* this.tryNew();
  }

  account({ suspects }: Judged): Account {
    const { corpus, new: traces, setAside } = this.tally;
    const { seed = DEFAULT_SEED } = this.options;
    const own = { model: VOCABULARY.name, parameters: {} };
    const unsteady = suspects.flatMap(({ state, kind, signature }) =>
      state === 'noise' && kind !== 'failure' ? signature : [],
    );
    const unused: Bound[] = setAside > 0 ? [{ ...own, method: 'set-aside', traces: setAside }] : [];
    const run = corpus + traces;
    return {
      measures: [],
      bounds: [
        { ...own, method: 'exploration', seed, traces, corpus, unsteady: unsteady.sort() },
        ...unused,
      ],
      incomplete:
        setAside > run / 10
          ? [`${own.model}: ${setAside} of ${run} traces did not run to their end on both kernels`]
          : [],
      compared: this.compared,
      notes: this.notes,
    };
  }

  private async *tryNew(): Batches<Trace, Run> {
    const { guests, sides, target, queue } = this;
    const { seed = DEFAULT_SEED, traces, onProgress } = this.options;
    const most = traces ?? DEFAULT_TRACES[isWide(guests.after.kernel.profile) ? 'wide' : 'small'];
    if (most === 0) return;
    yield MORE;
    const { corpus: donors, relatives } = this.opening;
    const offer = await survey([guests.after, guests.before]);
    const hints = hintsFrom(
      [...sides.before.excerpts, ...sides.after.excerpts],
      target.changes.map(({ source }) => source),
      offer,
    );
    // Where the change has no counters, the corpus is all that there is to go by.
    const anywhere = donors.map((moves): [number, Moves] => [1, moves]);
    for (let made = 0; made < most; made += ROUND) {
      // No move leads into most subsystems. A round that enters no changed file, and no caller, shows that.
      if (made > 0 && queue.size === 0 && sides.after.map.arcs > 0) return;
      if (!target.share.allows('search')) {
        this.notes.push(`The budget allowed exploration ${made} of its ${most} new traces.`);
        return;
      }
      onProgress?.(`exploring near the change: ${made} of ${most} traces`);
      const parents = queue.size > 0 ? queue.ranked().slice(0, MOST_PARENTS) : anywhere;
      const size = Math.min(ROUND, most - made);
      const atBoundaries = this.boundaries.next(queue.atTheChange(parents)).slice(0, size / 2);
      const planned = [...atBoundaries, ...this.wouldBlock.next(size / 8)];
      const ingredients = queue.ingredients(MOST_PARENTS);
      const stock = { offer, hints, parents, donors, relatives, ingredients, fresh: 0.15 };
      const fresh = newTraces(stock, seed * 100_003 + made, size - planned.length);
      yield* this.tryAll([...planned, ...fresh], 'new');
    }
  }

  private async *tryAll(all: readonly Moves[], kind: 'corpus' | 'new'): Batches<Trace, Run> {
    const { abi } = this.opening;
    for (const backlog = new Backlog(all); backlog.size > 0;) {
      yield MORE;
      const batch = backlog.next(ROUND);
      const cases = batch.map((moves) => traceOf(moves));
      const driven = cases.map((trace) => driveMoves(trace, abi));
      const scripts = driven.map(({ script }) => script);
      const outcomes = await runOnBoth(this.guests, scripts);
      for (const at of backlog.done(outcomes)) {
        const both = outcomes[at]!;
        const { length } = scripts[at]!.operations;
        this.tally[kind]++;
        if ([both.before, both.after].some(({ results }) => results.length < length))
          this.tally.setAside++;
        else {
          this.compared.push(this.atTheChange(both));
          if (costOf(both.before) <= MOST_COST_OF_A_PARENT)
            this.learn(batch[at]!, both, driven[at]!.stepStarts);
        }
      }
      const trials = outcomes.flatMap((both, at) => {
        if (!hasCrash(both) && isDeepStrictEqual(both.before.results, both.after.results))
          return [];
        // A driven trace can be read only once.
        const after = driveMoves(cases[at]!, abi).read(both.after);
        return trialOf(cases[at]!, { before: driven[at]!.read(both.before), after });
      });
      yield { trials, cases };
    }
  }

  /** The counts around the change are far more, and a search has thousands of runs. */
  private atTheChange(outcomes: Both<Outcome>): Covered {
    const on = (side: Side): Covered[Side] => ({
      counts: countsWithin(outcomes[side].counts, this.changed[side]),
    });
    return { before: on('before'), after: on('after') };
  }

  private learn(moves: Moves, outcomes: Both<Outcome>, stepStarts: readonly number[]): void {
    const visit = visitOf(this.sides, outcomes);
    this.queue.offer(moves, visit);
    this.boundaries.note(moves, visit);
    this.wouldBlock.note(moves, visit, (step) =>
      parseInt(outcomes.before.results[stepStarts[step]!]!, 10),
    );
  }
}
