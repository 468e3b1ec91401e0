// The contract between a review and each source of cases that it runs on both kernels.
import type { Comparison } from '../checker/comparison.ts';
import type { Limits } from '../checker/limits.ts';
import type { Vocabulary } from '../checker/define/model.ts';
import type { Parameters } from '../checker/define/parameters.ts';
import type { Property } from '../checker/define/property.ts';
import type { Run, Trace } from '../checker/subject.ts';
import type { Witness } from '../checker/witness.ts';
import type { Guest } from '../kernel/guest/guest.ts';
import type { BootMode } from '../kernel/guest/boot.ts';
import type { BuiltKernel } from '../kernel/build/build.ts';
import type { Outcome } from '../kernel/guest/console-log.ts';
import type { Counts } from '../kernel/coverage/counts.ts';
import type { Script } from '../kernel/script/script.ts';

export type Side = 'before' | 'after';
export type Both<T> = Readonly<Record<Side, T>>;

export interface Workload {
  readonly name: string;
  /** Kernel options, without CONFIG_, that it cannot run without. */
  readonly needs: readonly string[];
  /** Why no kernel can run it, if none can. */
  readonly cannotRun?: string;
  readonly boot: BootMode;
  readonly vocabulary: Vocabulary;
  /** What judges a run, besides its crashes and how it differs from the other kernel's. */
  readonly properties: readonly Property[];
  /** A saved trace as one of its cases. Throws a UsageError if it is none. */
  traceOf(saved: Trace): Trace;
  /** Absent if its cases are no scripts of the agent. They then have no reproducer, and `subjectOn` runs them. */
  drive?(trace: Trace, kernel: BuiltKernel): DrivenTrace;
  subjectOn?(guest: Guest): KernelSubject;
  /** Whether a series can bring cases of its own, which run even if the kernel's code stays the same. */
  readonly comesWithSeries?: boolean;
  /** All that needs only the old kernel, which runs while the new one is built. Gives the rest. */
  runBefore(before: Guest, options: WorkloadOptions, reach: Reach): Promise<RunAfter>;
}

export type DrivenWorkload = Workload & Required<Pick<Workload, 'drive'>>;

export const isDriven = (workload: Workload): workload is DrivenWorkload => !!workload.drive;

export type RunAfter = (guests: Both<Guest>, target: Target) => Promise<Evidence>;

export interface WorkloadOptions extends Limits {
  /** Values for the models' parameters. */
  readonly settings?: Parameters;
  readonly seed?: number;
  /** How many random walks each model takes. */
  readonly walks?: number;
  /** How many new traces exploration may try. */
  readonly traces?: number;
  /** The selftests to run, by name. Without any, they are chosen. */
  readonly selftests?: readonly string[];
  /** How long those that are chosen may run, added up. */
  readonly selftestSeconds?: number;
  readonly failFast?: boolean;
  /** A `lasting` text is news that later ones must not overwrite. */
  readonly onProgress?: (text: string, kind?: 'lasting') => void;
}

/** Fixed, so that a run can be repeated without having noted anything down. */
export const DEFAULT_SEED = 1;

export const STOPPED_EARLY = '--fail-fast stopped at the first thing that is broken';

/** What the patch changes, as far as the old kernel can tell. */
export interface Reach {
  /** Each version of each changed file that is built, with its changed lines. */
  readonly changes: readonly { path: string; source: string; lines: readonly number[] }[];
  readPatched(path: string): string | undefined;
  /** Whether a case that had these counts on the old kernel can go otherwise on the new. */
  reaches(before: Counts): boolean;
  /** Whether it so much as ran a changed function. */
  enters(before: Counts): boolean;
  /** gcc's numbers for the changed functions, unless the change can also act outside them. */
  readonly functions?: ReadonlySet<number>;
}

/** What the patch changes, once both kernels are built. */
export interface Target extends Reach {
  /** False if it is known that the change does not alter the kernel's code. */
  readonly isBuilt: boolean;
  /** A name for each changed line that these cases ran. */
  linesRun(cases: readonly Covered[]): string[];
  /** The titles of the crashes that earlier workloads have shown the patch to bring. It waits for them. */
  knownCrashes(): Promise<readonly string[]>;
  /** Whether a batch was given up, so that the workload runs again unless there is a regression. */
  hasGivenUp(): boolean;
  /** Adds the work's time to one of the review's phases. */
  timed<Result>(phase: 'run' | 'shrink', work: () => Promise<Result>): Promise<Result>;
}

/** The coverage of one case on the two kernels. */
export type Covered = Both<Pick<Run, 'counts'>>;

export interface Evidence {
  readonly comparison: Comparison;
  /** The coverage of the cases that were really compared. */
  readonly compared: readonly Covered[];
  /** The runs behind each finding and difference. */
  readonly trialOf: ReadonlyMap<Witness, Covered | readonly Covered[]>;
  /** The titles of the warnings that the old kernel gave in any case. */
  readonly oldWarnings: readonly string[];
  /** What else the reader should know. */
  readonly notes?: readonly string[];
  /** Set if it has left cases for later. It runs them, and gives evidence that takes this one's place. */
  readonly rest?: RunAfter;
}

export interface DrivenTrace {
  readonly script: Script;
  /** For each step, the index of its first operation. */
  readonly stepStarts: readonly number[];
  read(outcome: Outcome): KernelRun;
}

export interface KernelRun extends Run {
  /** The call that should have prepared a step, and failed. No step is taken from there on. */
  readonly setUpFailure?: string;
}

interface KernelSubject {
  run(traces: readonly Trace[], how?: 'hasty'): Promise<KernelRun[]>;
}

/** A running kernel as a subject. */
export function kernelSubject(guest: Guest, workload: Workload): KernelSubject {
  const booted = guest.with(workload.boot);
  return (
    workload.subjectOn?.(booted) ??
    drivenSubject(booted, (trace) => workload.drive!(trace, guest.kernel))
  );
}

export function drivenSubject(guest: Guest, drive: (trace: Trace) => DrivenTrace): KernelSubject {
  return {
    async run(traces, how) {
      const driven = traces.map((trace) => drive(trace));
      const outcomes = await guest
        .with({ isHasty: how === 'hasty' })
        .run(driven.map(({ script }) => script));
      return driven.map((each, index) => each.read(outcomes[index]!));
    },
  };
}

export interface Skipped {
  readonly model: string;
  readonly reason: string;
}

/** Sorts the workloads into those that all these kernels can run, and the rest. */
export function runnable<Each extends Workload>(
  all: readonly Each[],
  kernels: readonly Pick<BuiltKernel, 'options'>[],
): { workloads: Each[]; skipped: Skipped[] } {
  const reasonFor = ({ needs, cannotRun }: Workload): string | undefined => {
    const lacking = needs.find((option) => kernels.some(({ options }) => !options.has(option)));
    return cannotRun ?? (lacking && `the kernel lacks CONFIG_${lacking}`);
  };
  return {
    workloads: all.filter((each) => !reasonFor(each)),
    skipped: all.filter(reasonFor).map((each) => ({ model: each.name, reason: reasonFor(each)! })),
  };
}
