// A workload whose cases are all planned before anything runs, as those of models and probes are.
import { SubjectComparison } from '../checker/trials/compare-subjects.ts';
import { mergeComparisons } from '../checker/comparison.ts';
import { Values } from '../checker/engine/values.ts';
import { UsageError } from '../checker/errors.ts';
import type { Vocabulary } from '../checker/define/model.ts';
import type { Parameters } from '../checker/define/parameters.ts';
import type { Property } from '../checker/define/property.ts';
import type { Run, Trace } from '../checker/subject.ts';
import type { Suite } from '../checker/trials/suite.ts';
import type { Outcome } from '../kernel/guest/console-log.ts';
import { type Guest, NOT_RUN } from '../kernel/guest/guest.ts';
import type { Driver } from '../models/driver.ts';
import { SAMPLE_EVERY, firstOf } from './baseline.ts';
import { drive } from './drive.ts';
import { mostTelling, suiteBaseline } from './suite-baseline.ts';
import {
  type Both,
  type Evidence,
  type Target,
  type Covered,
  type Reach,
  type RunAfter,
  type DrivenWorkload,
  type WorkloadOptions,
  STOPPED_EARLY,
  kernelSubject,
} from './workload.ts';

export interface SuiteDefinition<Planned extends Suite = Suite> {
  readonly vocabulary: Vocabulary;
  readonly properties: readonly Property[];
  readonly driver: Driver | undefined;
  /** Checks a saved trace's parameters, and fills in the rest. */
  parameters(given: Parameters): Parameters;
  plan(options: WorkloadOptions): Planned;
  /** The part of a plan that is no data. */
  shrinking(): Pick<Suite, 'edits' | 'reference'>;
  /** Whether all its code is this package's own. */
  readonly isBuiltIn?: boolean;
  /** A few short traces that matter most. */
  landmarks?(options: WorkloadOptions): readonly Trace[];
}

export type SuiteWorkload<Planned extends Suite = Suite> = DrivenWorkload &
  SuiteDefinition<Planned>;

export function suiteWorkload<Planned extends Suite>(
  definition: SuiteDefinition<Planned>,
): SuiteWorkload<Planned> {
  const { vocabulary, driver } = definition;
  const workload: SuiteWorkload<Planned> = {
    ...definition,
    name: vocabulary.name,
    needs: driver?.needs ?? [],
    cannotRun: driver ? undefined : 'it has no driver',
    boot: { ipv4Only: driver?.ipv4Only },
    drive: (trace) => drive(driver!, trace),
    traceOf(saved) {
      const parameters = definition.parameters(saved.parameters);
      const values = new Values();
      const known = new Set(vocabulary.events(parameters).map((event) => values.intern(event)));
      const stranger = saved.events.findIndex((event) => !known.has(values.intern(event)));
      if (stranger < 0) return { parameters, events: saved.events };
      const event = JSON.stringify(saved.events[stranger]);
      throw new UsageError(
        `Step ${stranger + 1}, ${event}, is no event of ${vocabulary.name} at this size.`,
      );
    },
    runBefore: (...args) => runBefore(workload, ...args),
  };
  return workload;
}

async function runBefore(
  workload: SuiteWorkload,
  guest: Guest,
  options: WorkloadOptions,
  reach: Reach,
): Promise<RunAfter> {
  const { cases, summary } = await suiteBaseline(workload, guest, options);
  const { scripts, results, endings, warnings: oldWarnings } = cases;
  const { properties, vocabulary: model } = workload;
  const suite = { ...summary, ...workload.shrinking() };
  const all = [...suite.traces.keys()];
  const read = (at: number, { kernel }: Guest, outcome: Outcome): Run =>
    workload.drive(suite.traces[at]!, kernel).read(outcome);
  const counts = cases.counts(guest.settings.watch);
  const bearing = cases.bearingOn(reach, counts);
  const oldRuns: Run[] = [];
  const oldRun = (at: number): Run =>
    (oldRuns[at] ??= read(at, guest, cases.outcome(at, counts[at])));
  // There is time for it while the new kernel is built.
  mostTelling(summary, properties, new Set(bearing), new Set(all)).forEach(oldRun);

  const answers = new Map<number, Outcome>();

  const runOn = async (
    guests: Both<Guest>,
    { timed, knownCrashes, hasGivenUp }: Target,
    wanted: readonly number[],
  ): Promise<Evidence> => {
    const first = [...new Set([...wanted, ...answers.keys()])].sort((a, b) => a - b);
    // An earlier turn gave up on these.
    for (const [at, answer] of answers) if (answer === NOT_RUN) answers.delete(at);
    const isSame = (at: number): boolean => answers.get(at)!.results.join(' ') === results[at];
    const runsOf = (at: number): { trace: Trace; before: Run; after?: Run } => {
      const [before, answer] = [oldRun(at), answers.get(at)];
      const after =
        answer &&
        (isSame(at)
          ? { ...before, crashes: answer.crashes, counts: answer.counts }
          : read(at, guests.after, answer));
      return { trace: suite.traces[at]!, before, after };
    };

    /** Also gives the coverage of the traces that were alike, and needed no judging. */
    const runAfter = async (chosen: readonly number[]): Promise<[SubjectComparison, Covered[]]> => {
      const fresh = chosen.filter((at) => !answers.has(at));
      const outcomes = await guests.after.with(workload.boot).run(fresh.map((at) => scripts[at]!));
      fresh.forEach((at, place) => answers.set(at, outcomes[place]!));
      const begun = chosen.filter((at) => answers.get(at) !== NOT_RUN);
      const alike = new Set(
        begun.filter(
          (at) => isSame(at) && answers.get(at)!.crashes.length + endings[at]!.crashes.length === 0,
        ),
      );
      const spared = new Set(all.filter((at) => !answers.has(at)));
      const judged = new Set([
        ...begun.filter((at) => !alike.has(at)),
        ...mostTelling(summary, properties, alike, spared),
      ]);
      const comparison = new SubjectComparison({
        model,
        properties,
        suite,
        landmarks: () =>
          summary.landmarks.length > 0 ? summary.landmarks : (workload.landmarks?.(options) ?? []),
        knownCrashes,
        isProvisional: hasGivenUp(),
        before: kernelSubject(guests.before, workload),
        after: kernelSubject(guests.after, workload),
      });
      await comparison.runSuite({
        given: chosen.map((at) => suite.traces[at]!),
        notBegun: chosen.length - begun.length,
        judged: all.filter((at) => judged.has(at)).map(runsOf),
      });
      const covered = [...alike].map((at) => ({
        before: { counts: counts[at] },
        after: { counts: answers.get(at)!.counts },
      }));
      return [comparison, covered];
    };
    const evidence = (
      [{ compared, trialOf }, alike]: [SubjectComparison, Covered[]],
      comparison: Evidence['comparison'],
    ): Evidence => ({ comparison, compared: [...compared, ...alike], trialOf, oldWarnings });

    const sample = bearing.filter((at) => at % SAMPLE_EVERY.near === 0);
    for (const some of options.failFast ? [sample, bearing] : []) {
      const ran = await timed('run', () => runAfter(some));
      const finding = await timed('shrink', () => ran[0].firstBreak());
      if (finding && !oldWarnings.includes(finding.complaint))
        return evidence(ran, {
          ...mergeComparisons([]),
          findings: [finding],
          incomplete: [STOPPED_EARLY],
        });
    }
    let ran = await timed('run', () => runAfter(options.failFast ? bearing : first));
    // Where the patch shows, the whole suite may show more of it.
    if (answers.size < bearing.length && ran[0].isWorthMore)
      ran = await timed('run', () => runAfter(bearing));
    const found = evidence(ran, await timed('shrink', () => ran[0].conclude()));
    return answers.size < bearing.length
      ? { ...found, rest: (...args) => runOn(...args, bearing) }
      : found;
  };
  return (...args) => runOn(...args, firstOf(bearing, counts));
}
