// Supplies traces that may tell two kernels apart: the corpus first, and then new ones, ever nearer.
import { type Batches, MORE, type Source } from '../../../checker/judge/source.ts';
import type { Run, Trace } from '../../../checker/subject.ts';
import { isWide } from '../../../kernel/build/profile.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import { type Guest, costOf } from '../../../kernel/guest/guest.ts';
import { Rounds } from '../../rounds.ts';
import {
  type Account,
  type Both,
  DEFAULT_SEED,
  type DrivenTrace,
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
/** With the kernel's checks, a boot costs as much as a dozen traces. A round has work for four cores. */
const SCRIPTS_PER_BOOT = 125;
/** In seconds, about ten times the usual. Varying a dearer trace would make every later round slow. */
const MOST_COST_OF_A_PARENT = 0.1;

type Moves = readonly Move[];

export class AimedSearch implements Supply {
  readonly source: Source<Trace, Run>;
  readonly coveredBy = coveredBy;
  private readonly guests: Both<Guest>;
  private readonly sides: Both<Surroundings>;
  private readonly rounds: Rounds<Moves, DrivenTrace, Run>;
  private readonly opening: Opening;
  private readonly target: Target;
  private readonly options: WorkloadOptions;
  private readonly queue = new Queue();
  private readonly boundaries = new Boundaries();
  private readonly wouldBlock = new WouldBlock();
  private readonly notes: string[] = [];
  /** How many of the traces were the corpus's, once they have all run. */
  private fromCorpus: number | undefined;

  constructor(opening: Opening, guests: Both<Guest>, target: Target, options: WorkloadOptions) {
    const after = new Surroundings(guests.after.kernel, target.changes);
    this.sides = { before: opening.surroundings, after };
    const watching = (side: Side): Guest =>
      guests[side]
        .with({ ...REPEATABLE, scriptsPerBoot: SCRIPTS_PER_BOOT })
        .watchingToo(this.sides[side].map.ranges);
    this.guests = { before: watching('before'), after: watching('after') };
    this.rounds = new Rounds({
      guests,
      searching: this.guests,
      roundSize: ROUND,
      traceOf,
      drive: (trace) => driveMoves(trace, opening.abi),
      trialOf,
      learn: (moves, outcomes, { stepStarts }) => this.learn(moves, outcomes, stepStarts),
    });
    this.opening = opening;
    this.target = target;
    this.options = options;
    this.source = sourceOn(this.guests, opening.abi);
  }

  async *batches(): Batches<Trace, Run> {
    yield* this.rounds.tryAll(this.opening.nearest);
    this.fromCorpus = this.rounds.begun;
    if (this.target.isBuilt) yield* this.tryNew();
  }

  account({ suspects }: Judged): Account {
    const { seed = DEFAULT_SEED } = this.options;
    const { begun } = this.rounds;
    const corpus = this.fromCorpus ?? begun;
    const own = { model: VOCABULARY.name, parameters: {}, seed, traces: begun - corpus, corpus };
    return {
      ...this.rounds.account({ ...own, method: 'exploration' }, suspects),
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
      yield* this.rounds.tryAll([...planned, ...fresh]);
    }
  }

  private learn(moves: Moves, outcomes: Both<Outcome>, stepStarts: readonly number[]): void {
    if (costOf(outcomes.before) > MOST_COST_OF_A_PARENT) return;
    const visit = visitOf(this.sides, outcomes);
    this.queue.offer(moves, visit);
    this.boundaries.note(moves, visit);
    this.wouldBlock.note(moves, visit, (step) =>
      parseInt(outcomes.before.results[stepStarts[step]!]!, 10),
    );
  }
}
