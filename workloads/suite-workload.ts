// A workload whose cases are all planned before anything runs, as those of models and probes are.
import { isDeepStrictEqual } from 'node:util';
import { SubjectComparison } from '../checker/trials/compare-subjects.ts';
import { mergeComparisons } from '../checker/comparison.ts';
import { Values } from '../checker/engine/values.ts';
import { UsageError } from '../checker/errors.ts';
import type { Vocabulary } from '../checker/define/model.ts';
import type { Parameters } from '../checker/define/parameters.ts';
import type { Property } from '../checker/define/property.ts';
import type { Run, Trace } from '../checker/subject.ts';
import type { Suite } from '../checker/trials/suite.ts';
import type { Guest } from '../kernel/guest/guest.ts';
import { allFinished } from '../kernel/host/all-finished.ts';
import type { Driver } from '../models/driver.ts';
import { drive, requireSetUp } from './drive.ts';
import {
  type Evidence,
  type RunAfter,
  type DrivenWorkload,
  type WorkloadOptions,
  STOPPED_EARLY,
  kernelSubject,
} from './workload.ts';

/** Of the traces that do not reach the change, one in so many runs all the same. */
const SAMPLE_EVERY = 16;

export interface SuiteDefinition<Planned extends Suite = Suite> {
  readonly vocabulary: Vocabulary;
  readonly properties: readonly Property[];
  readonly driver: Driver | undefined;
  /** Checks a saved trace's parameters, and fills in the rest. */
  parameters(given: Parameters): Parameters;
  plan(options: WorkloadOptions): Planned;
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
    runBefore: (before, options) => runBefore(workload, before, options),
  };
  return workload;
}

async function runBefore(
  workload: SuiteWorkload,
  guest: Guest,
  options: WorkloadOptions,
): Promise<RunAfter> {
  const suite = workload.plan(options);
  const driven = suite.traces.map((trace) => workload.drive(trace, guest.kernel));
  const scripts = driven.map(({ script }) => script);
  // Apart, so that another seed finds the tour in the cache.
  const parts = [scripts.slice(0, suite.unseeded), scripts.slice(suite.unseeded)].filter(
    (part) => part.length > 0,
  );
  const outcomes = (
    await allFinished(parts.map((part) => guest.with(workload.boot).recorded(part)))
  ).flat();
  const before = driven.map(({ read }, index) => read(outcomes[index]!));
  requireSetUp(before, workload.name, guest.kernel);
  const warnings = outcomes.flatMap(({ crashes }) =>
    crashes.filter(({ kind }) => kind === 'warning'),
  );
  const oldWarnings = [...new Set(warnings.map(({ title }) => title))];

  return async (guests, { reaches, timed }) => {
    const after: (Run | undefined)[] = before.map(() => undefined);
    const runAfter = async (chosen: readonly number[]): Promise<SubjectComparison> => {
      const fresh = chosen.filter((index) => !after[index]);
      const answers = await guests.after
        .with(workload.boot)
        .run(fresh.map((index) => scripts[index]!));
      fresh.forEach((index, at) => {
        const { results, crashes, counts } = answers[at]!;
        after[index] = isDeepStrictEqual(results, outcomes[index]!.results)
          ? { ...before[index]!, crashes, counts }
          : workload.drive(suite.traces[index]!, guests.after.kernel).read(answers[at]!);
      });
      const comparison = new SubjectComparison({
        model: workload.vocabulary,
        properties: workload.properties,
        suite,
        landmarks: () => workload.landmarks?.(options) ?? [],
        before: kernelSubject(guests.before, workload),
        after: kernelSubject(guests.after, workload),
      });
      await comparison.runSuite([before, after]);
      return comparison;
    };
    const evidence = (
      { compared, trialOf }: SubjectComparison,
      comparison: Evidence['comparison'],
    ): Evidence => ({ comparison, compared, trialOf, oldWarnings });

    const sample = [...before.keys()].filter((index) => index % SAMPLE_EVERY === 0);
    // A run that died has no counts, and so may have reached anything.
    const chosen = [...before.keys()].filter(
      (index) =>
        index % SAMPLE_EVERY === 0 || !outcomes[index]!.counts || reaches(outcomes[index]!.counts),
    );
    for (const some of options.failFast ? [sample, chosen] : []) {
      const comparison = await timed('run', () => runAfter(some));
      const finding = await timed('shrink', () => comparison.firstBreak());
      if (finding && !oldWarnings.includes(finding.complaint))
        return evidence(comparison, {
          ...mergeComparisons([]),
          findings: [finding],
          incomplete: [STOPPED_EARLY],
        });
    }
    const comparison = await timed('run', () => runAfter(chosen));
    return evidence(comparison, await timed('shrink', () => comparison.conclude()));
  };
}
