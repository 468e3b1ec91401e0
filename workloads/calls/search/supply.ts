// Supplies traces of calls that may tell two kernels apart: new ones, ever nearer to the change, and
// then the best of them with a pause or a failed allocation.
import {
  type Batches,
  FIRST_SEED,
  type Source,
  type Trial,
} from '../../../checker/judge/source.ts';
import type { Trace } from '../../../checker/subject.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { Surroundings, visitOf } from '../../exploration/search/distance.ts';
import { Queue } from '../../exploration/search/queue.ts';
import { Rounds } from '../../rounds.ts';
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
  countsOf,
} from '../../workload.ts';
import { Catalogue } from '../catalogue.ts';
import type { Family } from '../describe/family.ts';
import { withHelpers } from '../families.ts';
import { Aim } from '../generate/aim.ts';
import type { TraceMaker } from '../generate/traces.ts';
import type { Played } from '../run/play.ts';
import { CALLS_BOOT, type CallsRun, VOCABULARY, sourceOn, trialOf } from '../run/source.ts';
import type { Step, Steps } from '../values/value.ts';
import { HeatMeter } from './heat.ts';
import { CallLanguage } from './language.ts';
import { Sweeper, countsOfSweeps } from './sweeper.ts';

export const DEFAULT_TRACES = 1500;
/** Where exploration's moves do the searching, these traces only have to find calls to pause. */
const EXPLORED_SHARE = 0.15;
const ROUND = 100;
const MOST_PARENTS = 100;
/** Of the traces, how many have no parent: at first, and later. */
const FRESH = { first: 0.6, later: 0.2 };

export class CallSearch implements Supply {
  readonly source: Source<Trace, CallsRun>;
  private readonly rounds: Rounds<Steps, Played, CallsRun>;
  private readonly target: Target;
  private readonly options: WorkloadOptions;
  private readonly families: readonly Family[];
  private readonly language: CallLanguage;
  private readonly maker: TraceMaker;
  private readonly meter: HeatMeter;
  private readonly sweeper: Sweeper;
  private readonly queue = new Queue<Step>(() => undefined);
  private readonly notes: string[] = [];

  constructor(
    families: readonly Family[],
    guests: Both<Guest>,
    target: Target,
    options: WorkloadOptions,
  ) {
    const onBoth = <Each>(make: (side: Side) => Each): Both<Each> => ({
      before: make('before'),
      after: make('after'),
    });
    const sides = onBoth((side) => new Surroundings(guests[side].kernel, target.changes, true));
    const booted = onBoth((side) => guests[side].with(CALLS_BOOT));
    this.target = target;
    this.options = options;
    this.families = families;
    // Both kernels get the same calls, with what the patch adds.
    const catalogue = new Catalogue(withHelpers(families), guests.after.kernel);
    const { before, after } = sides;
    const aim = new Aim(
      [...before.excerpts, ...after.excerpts],
      target.changes.map(({ path }) => path),
    );
    this.language = new CallLanguage(catalogue, families);
    this.maker = this.language.makerFor(aim);
    this.source = sourceOn(booted, catalogue);
    const searching = onBoth((side) => booted[side].watchingToo(sides[side].map.ranges));
    this.meter = new HeatMeter(searching.after, (counts) =>
      after.visit(counts, before.map.arcs).arcs.map((each) => [each.arc, this.queue.valueOf(each)]),
    );
    this.rounds = new Rounds<Steps, Played, CallsRun>({
      guests,
      searching,
      roundSize: ROUND,
      traceOf: (steps) => this.language.traceOf(steps),
      drive: ({ events }) => this.language.drive(events as Steps),
      trialOf,
      learn: (steps, outcomes, played) => {
        this.language.learn(steps, outcomes.after, played);
        this.queue.offer(steps, visitOf(sides, outcomes));
      },
    });
    this.sweeper = new Sweeper({
      guests: booted,
      source: this.source,
      nearby: onBoth((side) => sides[side].nearby),
      maker: this.maker,
      target,
      options,
    });
  }

  coveredBy(trial: Trial): Covered[] {
    const own = trial as Trial<Trace, CallsRun>;
    return [countsOf({ before: own.before.run, after: own.after.run }), ...countsOfSweeps(own)];
  }

  async *batches(): Batches<Trace, CallsRun> {
    const { seed = DEFAULT_SEED, traces, onProgress } = this.options;
    const isExplored = this.families.every((family) => family.isExplored);
    const most = Math.ceil(
      (traces ?? DEFAULT_TRACES) * (isExplored && !this.target.touchesLocking ? EXPLORED_SHARE : 1),
    );
    for (let made = 0; made < most; made += ROUND) {
      if (!this.target.share.allows('search')) {
        this.notes.push(`The budget allowed ${made} of the ${most} new traces of calls.`);
        break;
      }
      onProgress?.(`making calls near the change: ${made} of ${most} traces`);
      const parents = this.queue.ranked().slice(0, MOST_PARENTS);
      const stock = {
        parents,
        donors: parents.map(([, steps]) => steps),
        fresh: made < most / 5 ? FRESH.first : FRESH.later,
      };
      const crashed = await this.meter.measure(stock.donors);
      if (crashed.length > 0) {
        const again = crashed.map((steps) => this.language.traceOf(steps));
        yield { trials: await this.source.run(again, FIRST_SEED) };
      }
      yield* this.rounds.tryAll(
        this.language.tracesFrom(
          this.maker,
          stock,
          seed * 100_003 + made,
          Math.min(ROUND, most - made),
          (parent) => this.meter.heatsOf(parent),
        ),
      );
    }
    yield* this.sweeper.batches(this.queue.atTheChange(this.queue.ranked()), most);
  }

  account({ suspects }: Judged): Account {
    const { seed = DEFAULT_SEED } = this.options;
    const { bounds, compared, pausedAt, tally } = this.sweeper;
    const families = this.families.map(({ name }) => name);
    const own = {
      model: VOCABULARY.name,
      parameters: {},
      seed,
      traces: this.rounds.begun,
      families,
    };
    const searched = this.rounds.account({ ...own, method: 'calls' }, suspects, tally);
    return {
      ...searched,
      bounds: searched.bounds.toSpliced(1, 0, ...bounds),
      compared: [...searched.compared, ...compared],
      pausedAt: [...pausedAt],
      notes: this.notes,
    };
  }
}
