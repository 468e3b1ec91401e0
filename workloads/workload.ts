// The contract between a review and each source of cases that it runs on both kernels.
import type { Comparison, Suspect } from '../checker/comparison.ts';
import type { Limits } from '../checker/limits.ts';
import type { Vocabulary } from '../checker/define/model.ts';
import type { Parameters } from '../checker/define/parameters.ts';
import type { Property } from '../checker/define/property.ts';
import type { Share } from '../checker/judge/budget.ts';
import type { Batches, Both, Side, Source, Trial } from '../checker/judge/source.ts';
import type { Run, Trace } from '../checker/subject.ts';
import type { Witness } from '../checker/witness.ts';
import type { Guest, GuestSettings } from '../kernel/guest/guest.ts';
import type { BuiltKernel } from '../kernel/build/build.ts';
import type { Outcome } from '../kernel/guest/console-log.ts';
import type { Crash } from '../kernel/guest/crashes.ts';
import type { Counts } from '../kernel/coverage/counts.ts';
import type { Script } from '../kernel/script/script.ts';
import type { TestResult } from './tests/user-test.ts';

export type { Both, Side };

export interface Workload {
  readonly name: string;
  /** Kernel options, without CONFIG_, that it cannot run without. */
  readonly needs: readonly string[];
  /** Why no kernel can run it, if none can. */
  readonly cannotRun?: string;
  readonly boot: GuestSettings;
  readonly vocabulary: Vocabulary;
  /** What judges a run, besides its crashes and how it differs from the other kernel's. */
  readonly properties: readonly Property[];
  /** A saved trace as one of its cases. Throws a UsageError if it is none. */
  traceOf(saved: Trace): Trace;
  /** Absent if its cases are no scripts of the agent. They then have no reproducer, and `subjectOn` runs them. */
  drive?(trace: Trace, kernel: BuiltKernel): DrivenTrace;
  subjectOn?(guest: Guest): KernelSubject;
  /** Present if it writes its own C programs, which are then shorter than the agent's operations. */
  reproducerOf?(trace: Trace, guests: readonly Guest[]): Promise<Reproducer>;
  /** Whether a series can bring cases of its own, which run even if the kernel's code stays the same. */
  readonly comesWithSeries?: boolean;
  /** Its part of the default budget, in seconds of work. */
  budget(options: WorkloadOptions): number;
  /** All that needs only the old kernel, which runs while the new one is built. */
  prepare(before: Guest, options: WorkloadOptions, reach: Reach): Promise<Prepared>;
}

export interface Reproducer {
  readonly source?: string;
  /** A patch that makes the kernel wait where the trace paused it. */
  readonly delay?: string;
  /** Why there is none. */
  readonly refusal?: string;
}

export interface Prepared {
  /** The warnings that the old kernel gave meanwhile. */
  readonly oldWarnings: readonly Crash[];
  /** What the guests run is charged to the target's share. */
  supply(guests: Both<Guest>, target: Target): Supply;
}

/** A workload's cases in one review. It judges nothing. */
export interface Supply {
  readonly source: Source;
  /** The most promising first. */
  batches(): Batches;
  /** What has run so far. `judged` is what the judge made of it. */
  account(judged: Judged): Account;
  /** The coverage behind a finding. */
  coveredBy(trial: Trial): readonly Covered[];
}

export interface Judged extends Pick<Comparison, 'findings' | 'differences'> {
  readonly suspects: readonly Suspect[];
  readonly trialOf: ReadonlyMap<Witness, Trial>;
}

/** A kernel, and a path with its line. */
export type PausedAt = `${Side} ${string}`;

export interface Account extends Pick<Comparison, 'measures' | 'bounds' | 'incomplete'> {
  /** The coverage of the cases that both kernels ran to the end. */
  readonly compared: readonly Covered[];
  /** The lines at which a task was paused while another step ran, in cases that were compared. */
  readonly pausedAt?: readonly PausedAt[];
  /** Of the user's own tests. */
  readonly tests?: readonly TestResult[];
  /** What else the reader should know. */
  readonly notes?: readonly string[];
}

export type DrivenWorkload = Workload & Required<Pick<Workload, 'drive'>>;

export const isDriven = (workload: Workload): workload is DrivenWorkload => !!workload.drive;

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
  /** A `lasting` text is news that later ones must not overwrite. */
  readonly onProgress?: (text: string, kind?: 'lasting') => void;
}

/** Fixed, so that a run can be repeated without having noted anything down. */
export const DEFAULT_SEED = 1;

/** What the patch changes, as far as the old kernel can tell. */
export interface Reach {
  /** Each version of each changed file that is built, with its changed lines. */
  readonly changes: readonly { path: string; source: string; lines: readonly number[] }[];
  readPatched(path: string): string | undefined;
  /** Whether a case that had these counts on the old kernel can go otherwise on the new. */
  reaches(before: Counts): boolean;
  /** gcc's numbers for the changed functions, unless the change can also act outside them. */
  readonly functions?: ReadonlySet<number>;
}

/** What the patch changes, once both kernels are built. */
export interface Target extends Reach {
  /** False if it is known that the change does not alter the kernel's code. */
  readonly isBuilt: boolean;
  /** Whether it changes locking, RCU, barriers or reference counts. */
  readonly touchesLocking?: boolean;
  /** A name for each changed line that these cases ran. */
  linesRun(cases: readonly Covered[]): string[];
  readonly share: Share;
  /** Aborted once a regression has ended the review. */
  readonly ended: AbortSignal;
}

/** The coverage of one case on the two kernels. */
export type Covered = Both<Pick<Run, 'counts'>>;

/** Only the counts are kept, since a review has thousands of runs. */
export const countsOf = ({ before, after }: Covered): Covered => ({
  before: { counts: before.counts },
  after: { counts: after.counts },
});

/** For a workload whose runs carry their own counts. */
export const coveredBy = ({ before, after }: Trial<Trace, Pick<Run, 'counts'>>): Covered[] => [
  countsOf({ before: before.run, after: after.run }),
];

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
  run(traces: readonly Trace[], seed?: number): Promise<KernelRun[]>;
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
    async run(traces, randomSeed = guest.settings.randomSeed) {
      const driven = traces.map((trace) => drive(trace));
      const outcomes = await guest.with({ randomSeed }).run(driven.map(({ script }) => script));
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
  kernels: readonly Pick<BuiltKernel, 'present'>[],
): { workloads: Each[]; skipped: Skipped[] } {
  const reasonFor = ({ needs, cannotRun }: Workload): string | undefined => {
    const lacking = needs.find((option) => kernels.some(({ present }) => !present.has(option)));
    return cannotRun ?? (lacking && `the kernel lacks CONFIG_${lacking}`);
  };
  return {
    workloads: all.filter((each) => !reasonFor(each)),
    skipped: all.filter(reasonFor).map((each) => ({ model: each.name, reason: reasonFor(each)! })),
  };
}
