// A suite on the unpatched kernel: its traces, and which of them would tell the most about each property.
import type { Property } from '../checker/define/property.ts';
import { FIRST_SEED } from '../checker/judge/source.ts';
import type { Run, Trace } from '../checker/subject.ts';
import type { Suite } from '../checker/trials/suite.ts';
import { type JudgedRun, RunJudge } from '../checker/trials/trial.ts';
import { digest } from '../kernel/cache/digest.ts';
import type { Guest } from '../kernel/guest/guest.ts';
import { type Baseline, Cases, baselineOf } from './baseline.ts';
import { requireSetUp } from './drive.ts';
import type { SuiteWorkload } from './suite-workload.ts';
import type { WorkloadOptions } from './workload.ts';

/** As many as a finding is looked for in. */
const TELLING_TRACES = 8;

export interface SuiteSummary extends Omit<Suite, 'edits' | 'reference'> {
  /** For each property, the traces in which it has an outcome, the most telling first. */
  readonly telling: readonly (readonly number[])[];
  readonly landmarks: readonly Trace[];
  /** Of what each trace showed. None for a user's driver, whose observations JSON may not hold. */
  readonly digests: readonly string[];
}

/** Ports and clocks differ from run to run, and a driver leaves them out of what it observes. */
export const digestOf = ({ steps, sends }: Run): string => digest(JSON.stringify([steps, sends]));

export function suiteBaseline(
  workload: SuiteWorkload,
  guest: Guest,
  options: WorkloadOptions,
): Promise<Baseline<SuiteSummary>> {
  const { name, properties, isBuiltIn } = workload;
  const { settings, seed, walks, maxStates, maxDepth, maxSeconds, maxMemory } = options;
  // What these two limits cut short depends on the machine.
  const isRepeatable = isBuiltIn && maxSeconds === undefined && maxMemory === undefined;
  const inputs = [name, settings, seed, walks, maxStates, maxDepth];
  const booted = guest.with({ ...workload.boot, randomSeed: FIRST_SEED });
  return baselineOf(booted, isRepeatable ? inputs : undefined, async () => {
    const { traces, unseeded, bounds, incomplete } = workload.plan(options);
    const driven = traces.map((trace) => workload.drive(trace, guest.kernel));
    const scripts = driven.map(({ script }) => script);
    // Apart, so that another seed finds the tour in the cache.
    const cases = await Cases.record(booted, [scripts.slice(0, unseeded), scripts.slice(unseeded)]);
    const runs = driven.map(({ read }, at) => read(cases.outcome(at)));
    requireSetUp(runs, name, guest.kernel);
    const judge = new RunJudge(properties);
    const judged =
      properties.length > 0 ? runs.map((run, at) => judge.judge(traces[at]!, run)) : [];
    const telling = properties.map((property, index) =>
      judged
        .flatMap((run, at) => rankOf(run, property, index).map((rank) => ({ rank, at })))
        .sort((a, b) => a.rank - b.rank)
        .map(({ at }) => at),
    );
    // Only a kernel that dies needs them, so they are worth finding now only if they are kept.
    const landmarks = (isRepeatable && workload.landmarks?.(options)) || [];
    const digests = isBuiltIn ? runs.map(digestOf) : [];
    return {
      cases,
      summary: { traces, unseeded, bounds, incomplete, telling, landmarks, digests },
    };
  });
}

/** The lowest is the most telling. It has none if the run says nothing of the property. */
function rankOf({ judgements, pending }: JudgedRun, { kind }: Property, index: number): number[] {
  if (kind === 'eventually') return pending?.[index] ? [judgements.length] : [];
  const outcomes = judgements.map((each) => each[index]);
  const first = outcomes.findIndex((outcome) => outcome !== undefined);
  if (first < 0) return [];
  return [
    kind === 'measure' ? -Math.max(...outcomes.filter((each) => typeof each === 'number')) : first,
  ];
}

/**
 * Where both kernels answer alike, judging a few traces gives what judging all would: an old
 * violation, a sighting, a worst cost.
 */
export function mostTelling(
  { telling }: Pick<SuiteSummary, 'telling'>,
  properties: readonly Pick<Property, 'kind'>[],
  alike: ReadonlySet<number>,
): number[] {
  return properties.flatMap(({ kind }, index) =>
    telling[index]!.filter((at) => alike.has(at))
      // Only a fair run shows whether a trace stays pending.
      .slice(0, kind === 'eventually' ? Infinity : TELLING_TRACES),
  );
}
