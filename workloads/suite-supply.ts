// A suite's cases in one review: the new kernel runs the traces that bear on the patch.
import type { Bound } from '../checker/comparison.ts';
import { FIRST_SEED, MORE } from '../checker/judge/source.ts';
import type { Run } from '../checker/subject.ts';
import { SuiteCases, type TraceBatches } from '../checker/trials/suite-cases.ts';
import { TraceSource, type TraceTrial } from '../checker/trials/trace-source.ts';
import type { Counts } from '../kernel/coverage/counts.ts';
import type { Outcome } from '../kernel/guest/console-log.ts';
import { type Guest, hasEnded } from '../kernel/guest/guest.ts';
import { allFinished } from '../kernel/host/all-finished.ts';
import { Backlog, areTooMany, hasCrash } from './backlog.ts';
import { type Baseline, mostPromisingFirst } from './baseline.ts';
import { type SuiteSummary, digestOf, mostTelling } from './suite-baseline.ts';
import type { SuiteWorkload } from './suite-workload.ts';
import {
  type Account,
  type Both,
  type Covered,
  type Reach,
  type Supply,
  type WorkloadOptions,
  countsOf,
  coveredBy,
  kernelSubject,
} from './workload.ts';

const [SCRIPTS_PER_BOOT, TRACES_PER_BATCH] = [100, 800];

export class SuiteSupply implements Supply {
  readonly source: TraceSource;
  readonly coveredBy = coveredBy;
  private readonly workload: SuiteWorkload;
  private readonly baseline: Baseline<SuiteSummary>;
  private readonly guests: Both<Guest>;
  private readonly options: WorkloadOptions;
  private readonly counts: readonly Counts[];
  private readonly backlog: Backlog<number>;
  private readonly cases: SuiteCases;
  /** The traces in which the new kernel showed something else than the old one, or died. */
  private readonly unlike = new Set<number>();
  private readonly compared: Covered[] = [];
  private readonly tally = { run: 0, setAside: 0, died: 0 };

  constructor(
    workload: SuiteWorkload,
    baseline: Baseline<SuiteSummary>,
    guests: Both<Guest>,
    options: WorkloadOptions,
    reach: Reach,
  ) {
    this.workload = workload;
    this.baseline = baseline;
    this.guests = guests;
    this.options = options;
    this.counts = baseline.cases.counts(guests.before.settings.watch);
    const bearing = baseline.cases.bearingOn(reach, this.counts);
    this.backlog = new Backlog(mostPromisingFirst(bearing, this.counts));
    const settings = { scriptsPerBoot: SCRIPTS_PER_BOOT };
    this.source = new TraceSource({
      model: workload.vocabulary,
      properties: workload.properties,
      ...workload.shrinking(),
      subjects: {
        before: kernelSubject(guests.before.with(settings), workload),
        after: kernelSubject(guests.after.with(settings), workload),
      },
    });
    this.cases = new SuiteCases(this.source);
  }

  batches(): TraceBatches {
    const { telling } = this.baseline.summary;
    return this.cases.batches(this.planned(), (property) =>
      telling[property]!.some((at) => !this.unlike.has(at)),
    );
  }

  account(): Account {
    const { traces, bounds, incomplete } = this.baseline.summary;
    const { run, setAside, died } = this.tally;
    const { name: model } = this.workload;
    const own = this.cases.account();
    const { parameters = {} } = bounds[0] ?? {};
    const sample: Bound = { model, method: 'sample', parameters, traces: run };
    const unused: Bound = { model, method: 'set-aside', parameters: {}, traces: setAside };
    return {
      measures: own.measures,
      bounds: [
        ...(run < traces.length ? [sample] : bounds),
        ...(setAside > 0 ? [unused] : []),
        ...own.bounds,
      ],
      incomplete: [
        ...incomplete,
        ...own.incomplete,
        ...(died > 0 ? [`${model}: ${died} traces did not run to their end`] : []),
        ...(areTooMany(setAside, run)
          ? [`${model}: the old kernel died in ${setAside} of ${run} traces`]
          : []),
      ],
      compared: this.compared,
    };
  }

  private async *planned(): TraceBatches {
    const { cases, summary } = this.baseline;
    const guest = this.guests.after.with({
      ...this.workload.boot,
      randomSeed: FIRST_SEED,
      scriptsPerBoot: SCRIPTS_PER_BOOT,
      stopsAtDeath: true,
    });
    while (this.backlog.size > 0) {
      yield MORE;
      const chosen = this.backlog.next(TRACES_PER_BATCH);
      const answers = await guest.run(chosen.map((at) => cases.scripts[at]!));
      const outcomes = chosen.map((at, place) => ({
        before: cases.outcome(at, this.counts[at]),
        after: answers[place]!,
      }));
      const diedEarlier = this.tally.died > 0;
      const begun = new Map(this.backlog.done(outcomes).map((at) => [chosen[at]!, outcomes[at]!]));
      const trials = this.trialsOf(begun);
      if (this.tally.died > 0 && !diedEarlier) trials.push(...(await this.landmarks()));
      yield { trials, cases: chosen.map((at) => summary.traces[at]!) };
    }
  }

  /** Reading and judging take longer than running, so only a few of the traces that went alike get it. */
  private trialsOf(begun: ReadonlyMap<number, Both<Outcome>>): TraceTrial[] {
    const { cases, summary } = this.baseline;
    const differing = new Map<number, Run>();
    for (const [at, outcomes] of begun) {
      const [before, after] = [outcomes.before, outcomes.after].map((outcome) =>
        hasEnded(cases.scripts[at]!, outcome),
      );
      this.tally.run++;
      if (before && after) this.compared.push(countsOf(outcomes));
      else if (before) this.tally.died++;
      else if (!after) this.tally.setAside++;
      if (outcomes.after.results.join(' ') === cases.results[at]) continue;
      const run = this.read(at, outcomes.after);
      if (digestOf(run) !== summary.digests[at]) differing.set(at, run);
    }
    for (const at of differing.keys()) this.unlike.add(at);
    const isAlike = (at: number): boolean => !differing.has(at) && !hasCrash(begun.get(at)!);
    const alike = new Set([...begun.keys()].filter(isAlike));
    const telling = new Set(mostTelling(summary, this.workload.properties, alike));
    return [...begun].flatMap(([at, { before, after }]) =>
      isAlike(at) && !telling.has(at)
        ? []
        : this.source.trialOf(summary.traces[at]!, {
            before: this.read(at, before),
            after: differing.get(at) ?? this.read(at, after),
          }),
    );
  }

  /** A kernel that dies may keep the batches from the few short traces that matter most. */
  private async landmarks(): Promise<TraceTrial[]> {
    const { summary } = this.baseline;
    const all =
      summary.landmarks.length > 0 ? summary.landmarks : this.workload.landmarks?.(this.options);
    const possible = (all ?? []).map((trace) => this.source.edits.possiblePart(trace));
    const distinct = new Map(possible.map((trace) => [JSON.stringify(trace), trace]));
    const runs = [...distinct.values()].map((trace) => this.source.run([trace], FIRST_SEED));
    return (await allFinished(runs)).flat();
  }

  private read(at: number, outcome: Outcome): Run {
    const trace = this.baseline.summary.traces[at]!;
    return this.workload.drive(trace, this.guests.before.kernel).read(outcome);
  }
}
