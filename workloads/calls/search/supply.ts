// Supplies traces of calls that may tell two kernels apart: new ones, ever nearer to the change, and
// then the best of them with a pause or a failed allocation.
import { isDeepStrictEqual } from 'node:util';
import type { Bound } from '../../../checker/comparison.ts';
import { type Batches, MORE, type Source, type Trial } from '../../../checker/judge/source.ts';
import type { Trace } from '../../../checker/subject.ts';
import { countsWithin } from '../../../kernel/coverage/counts.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { Backlog, hasCrash, runOnBoth } from '../../backlog.ts';
import { Surroundings, visitOf } from '../../exploration/search/distance.ts';
import { Queue } from '../../exploration/search/queue.ts';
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
import { CALLS_BOOT, type CallsRun, VOCABULARY, sourceOn, trialOf } from '../run/source.ts';
import type { Step, Steps } from '../values/value.ts';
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
  private readonly guests: Both<Guest>;
  /** These count the code around the change too. */
  private readonly searching: Both<Guest>;
  private readonly sides: Both<Surroundings>;
  private readonly target: Target;
  private readonly options: WorkloadOptions;
  private readonly families: readonly Family[];
  private readonly language: CallLanguage;
  private readonly maker: TraceMaker;
  private readonly sweeper: Sweeper;
  private readonly queue = new Queue<Step>(() => undefined);
  private readonly compared: Covered[] = [];
  private readonly tally = { traces: 0, setAside: 0 };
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
    this.sides = onBoth((side) => new Surroundings(guests[side].kernel, target.changes));
    this.guests = onBoth((side) => guests[side].with(CALLS_BOOT));
    this.searching = onBoth((side) => this.guests[side].watchingToo(this.sides[side].map.ranges));
    this.target = target;
    this.options = options;
    this.families = families;
    // Both kernels get the same calls, with what the patch adds.
    const catalogue = new Catalogue(withHelpers(families), guests.after.kernel);
    const { before, after } = this.sides;
    const aim = new Aim(
      [...before.excerpts, ...after.excerpts],
      target.changes.map(({ path }) => path),
    );
    this.language = new CallLanguage(catalogue, families);
    this.maker = this.language.makerFor(aim);
    this.source = sourceOn(this.guests, catalogue);
    this.sweeper = new Sweeper({
      guests: this.guests,
      source: this.source,
      nearby: onBoth((side) => this.sides[side].nearby),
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
      yield* this.tryAll(
        this.language.tracesFrom(
          this.maker,
          stock,
          seed * 100_003 + made,
          Math.min(ROUND, most - made),
        ),
      );
    }
    yield* this.sweeper.batches(this.queue.atTheChange(this.queue.ranked()), most);
  }

  account({ suspects }: Judged): Account {
    const { traces, setAside } = this.tally;
    const { seed = DEFAULT_SEED } = this.options;
    const own = { model: VOCABULARY.name, parameters: {} };
    const unsteady = suspects.flatMap(({ state, kind, signature }) =>
      state === 'noise' && kind !== 'failure' ? signature : [],
    );
    const families = this.families.map(({ name }) => name);
    const unused: Bound[] = setAside > 0 ? [{ ...own, method: 'set-aside', traces: setAside }] : [];
    const { bounds, compared, pausedAt } = this.sweeper;
    return {
      measures: [],
      bounds: [
        { ...own, method: 'calls', seed, traces, families, unsteady: unsteady.sort() },
        ...bounds,
        ...unused,
      ],
      incomplete:
        setAside > traces / 10
          ? [
              `${own.model}: ${setAside} of ${traces} traces did not run to their end on both kernels`,
            ]
          : [],
      compared: [...this.compared, ...compared],
      pausedAt: [...pausedAt],
      notes: this.notes,
    };
  }

  private async *tryAll(all: readonly Steps[]): Batches<Trace, CallsRun> {
    const { language, guests } = this;
    for (const backlog = new Backlog(all); backlog.size > 0;) {
      yield MORE;
      const batch = backlog.next(ROUND);
      const cases = batch.map((steps) => language.traceOf(steps));
      const played = batch.map((steps) => language.drive(steps));
      const outcomes = await runOnBoth(
        this.searching,
        played.map(({ script }) => script),
      );
      for (const at of backlog.done(outcomes)) {
        const [own, both] = [played[at]!, outcomes[at]!];
        this.tally.traces++;
        if (!own.hasEnded(both.before) || !own.hasEnded(both.after)) {
          this.tally.setAside++;
          continue;
        }
        const atTheChange = (side: Side): Covered[Side] => ({
          counts: countsWithin(both[side].counts, guests[side].settings.watch ?? []),
        });
        this.compared.push({ before: atTheChange('before'), after: atTheChange('after') });
        language.learn(batch[at]!, both.after, own);
        this.queue.offer(batch[at]!, visitOf(this.sides, both));
      }
      const trials = outcomes.flatMap((both, at) =>
        !hasCrash(both) && isDeepStrictEqual(both.before.results, both.after.results)
          ? []
          : trialOf(cases[at]!, {
              before: played[at]!.read(both.before),
              after: played[at]!.read(both.after),
            }),
      );
      yield { trials, cases };
    }
  }
}
