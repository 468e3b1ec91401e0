// A suite's part in one review: the new kernel runs the traces that bear on the patch, in one turn or two.
import { mergeComparisons } from '../checker/comparison.ts';
import type { Run } from '../checker/subject.ts';
import {
  type ComparisonPlan,
  SubjectComparison,
  type SuiteRuns,
} from '../checker/trials/compare-subjects.ts';
import type { Counts } from '../kernel/coverage/counts.ts';
import type { Outcome } from '../kernel/guest/console-log.ts';
import { type Guest, NOT_RUN } from '../kernel/guest/guest.ts';
import { type Baseline, type Cases, SAMPLE_EVERY, firstOf } from './baseline.ts';
import { type SuiteSummary, digestOf, mostTelling } from './suite-baseline.ts';
import type { SuiteWorkload } from './suite-workload.ts';
import {
  type Both,
  type Covered,
  type Evidence,
  type Reach,
  type Target,
  type WorkloadOptions,
  STOPPED_EARLY,
  kernelSubject,
} from './workload.ts';

/** Few enough that the answers of one boot are read while the next runs. */
const SCRIPTS_PER_BOOT = 100;

/** What the new kernel made of a trace. */
interface Answer {
  readonly outcome: Outcome;
  /** Only if it showed something other than the old kernel did, or may have. */
  readonly differing?: Run;
}

interface Batch {
  readonly comparison: SubjectComparison;
  /** The coverage of the traces that went alike, and needed no judging. */
  readonly alike: readonly Covered[];
}

export class SuiteReview {
  private readonly workload: SuiteWorkload;
  private readonly cases: Cases;
  private readonly summary: SuiteSummary;
  private readonly before: Guest;
  private readonly options: WorkloadOptions;
  private readonly counts: readonly Counts[];
  private readonly scripts: Cases['scripts'];
  private readonly bearing: readonly number[];
  private readonly oldRuns: Run[] = [];
  private readonly answers = new Map<number, Answer>();

  constructor(
    workload: SuiteWorkload,
    { cases, summary }: Baseline<SuiteSummary>,
    before: Guest,
    options: WorkloadOptions,
    reach: Reach,
  ) {
    this.workload = workload;
    this.cases = cases;
    this.summary = summary;
    this.before = before;
    this.options = options;
    this.counts = cases.counts(before.settings.watch);
    this.bearing = cases.bearingOn(reach, this.counts);
    // There is time for these while the new kernel is built.
    this.scripts = cases.scripts;
    const all = new Set(summary.traces.keys());
    for (const at of mostTelling(summary, workload.properties, new Set(this.bearing), all))
      this.oldRun(at);
  }

  firstTurn(guests: Both<Guest>, target: Target): Promise<Evidence> {
    return this.options.failFast
      ? this.untilBroken(guests, target)
      : this.turn(guests, target, firstOf(this.bearing, this.counts), true);
  }

  private async untilBroken(guests: Both<Guest>, target: Target): Promise<Evidence> {
    this.forgetNotRun();
    const sample = this.bearing.filter((at) => at % SAMPLE_EVERY.near === 0);
    for (const some of [sample, this.bearing]) {
      const batch = await this.compare(guests, target, some, {});
      const finding = await target.timed('shrink', () => batch.comparison.firstBreak());
      if (finding && !this.cases.warnings.includes(finding.complaint))
        return this.evidence(batch, {
          ...mergeComparisons([]),
          findings: [finding],
          incomplete: [STOPPED_EARLY],
        });
    }
    return this.turn(guests, target, this.bearing, false);
  }

  private async turn(
    guests: Both<Guest>,
    target: Target,
    chosen: readonly number[],
    isFirst: boolean,
  ): Promise<Evidence> {
    const { bearing, workload } = this;
    this.forgetNotRun();
    await this.run(guests.after, target, chosen);
    // Without properties, a difference is all that it can show besides a crash, and is no regression.
    const canWait = workload.properties.length === 0 && chosen.some((at) => this.differs(at));
    let hasRest = isFirst && (chosen.length < bearing.length || canWait);
    let batch = await this.compare(guests, target, chosen, {
      isProvisional: hasRest,
      canRunAgain: isFirst,
    });
    // Where the patch shows, the whole suite may show more of it.
    if (hasRest && !canWait && batch.comparison.isWorthMore) {
      hasRest = false;
      batch = await this.compare(guests, target, bearing, { canRunAgain: true });
    }
    const found = this.evidence(
      batch,
      await target.timed('shrink', () => batch.comparison.conclude()),
    );
    hasRest ||= isFirst && batch.comparison.isUnsettled;
    return hasRest ? { ...found, rest: (...args) => this.turn(...args, bearing, false) } : found;
  }

  /** An earlier turn gave up on these. */
  private forgetNotRun(): void {
    for (const [at, { outcome }] of this.answers) if (outcome === NOT_RUN) this.answers.delete(at);
  }

  private async run(after: Guest, { timed }: Target, chosen: readonly number[]): Promise<void> {
    const { cases, summary, workload } = this;
    const fresh = chosen.filter((at) => !this.answers.has(at));
    const note = (outcome: Outcome, place: number): void => {
      const at = fresh[place]!;
      const isSame = outcome === NOT_RUN || outcome.results.join(' ') === cases.results[at];
      const run = isSame ? undefined : this.read(at, after, outcome);
      const differing = run && digestOf(run) !== summary.digests[at] ? run : undefined;
      this.answers.set(at, { outcome, differing });
    };
    const guest = after.with({ ...workload.boot, scriptsPerBoot: SCRIPTS_PER_BOOT });
    const scripts = fresh.map((at) => this.scripts[at]!);
    await timed('run', () => guest.run(scripts, note));
  }

  private async compare(
    guests: Both<Guest>,
    target: Target,
    chosen: readonly number[],
    { isProvisional, canRunAgain }: Pick<ComparisonPlan, 'isProvisional' | 'canRunAgain'>,
  ): Promise<Batch> {
    const { answers, cases, summary, workload } = this;
    await this.run(guests.after, target, chosen);
    const all = [...summary.traces.keys()];
    const begun = chosen.filter((at) => answers.get(at)!.outcome !== NOT_RUN);
    const crashesIn = (at: number): number =>
      answers.get(at)!.outcome.crashes.length + cases.endings[at]!.crashes.length;
    const alike = new Set(begun.filter((at) => !this.differs(at) && crashesIn(at) === 0));
    const spared = new Set(all.filter((at) => !answers.has(at)));
    const judged = new Set([
      ...begun.filter((at) => !alike.has(at)),
      ...mostTelling(summary, workload.properties, alike, spared),
    ]);
    const comparison = new SubjectComparison({
      model: workload.vocabulary,
      properties: workload.properties,
      suite: { ...summary, ...workload.shrinking() },
      landmarks: () =>
        summary.landmarks.length > 0
          ? summary.landmarks
          : (workload.landmarks?.(this.options) ?? []),
      knownCrashes: target.knownCrashes,
      isProvisional: isProvisional || target.hasGivenUp(),
      canRunAgain,
      before: kernelSubject(guests.before, workload),
      after: kernelSubject(guests.after, workload),
    });
    await target.timed('run', () =>
      comparison.runSuite({
        given: chosen.map((at) => summary.traces[at]!),
        notBegun: chosen.length - begun.length,
        judged: all.filter((at) => judged.has(at)).map((at) => this.runsOf(at)),
      }),
    );
    const covered = [...alike].map((at) => ({
      before: { counts: this.counts[at] },
      after: { counts: answers.get(at)!.outcome.counts },
    }));
    return { comparison, alike: covered };
  }

  private differs(at: number): boolean {
    return this.answers.get(at)!.differing !== undefined;
  }

  private runsOf(at: number): SuiteRuns['judged'][number] {
    const [before, answer] = [this.oldRun(at), this.answers.get(at)];
    const after =
      answer &&
      (answer.differing ?? {
        ...before,
        crashes: answer.outcome.crashes,
        counts: answer.outcome.counts,
      });
    return { trace: this.summary.traces[at]!, before, after };
  }

  private oldRun(at: number): Run {
    return (this.oldRuns[at] ??= this.read(
      at,
      this.before,
      this.cases.outcome(at, this.counts[at]),
    ));
  }

  private read(at: number, { kernel }: Guest, outcome: Outcome): Run {
    return this.workload.drive(this.summary.traces[at]!, kernel).read(outcome);
  }

  private evidence({ comparison, alike }: Batch, found: Evidence['comparison']): Evidence {
    return {
      comparison: found,
      compared: [...comparison.compared, ...alike],
      trialOf: comparison.trialOf,
      oldWarnings: this.cases.warnings,
    };
  }
}
