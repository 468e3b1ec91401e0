// What a workload hands to the judge: cases, and their runs as data.
import type { Change, Finding } from '../comparison.ts';
import type { Crash, Trace } from '../subject.ts';
import type { Witness } from '../witness.ts';
import type { TraceEdits } from './trace-edits.ts';

export type Side = 'before' | 'after';
export type Both<T> = Readonly<Record<Side, T>>;

export const OTHER = { before: 'after', after: 'before' } as const;

/** The seed of a case's first run. Repeats use the numbers after it. */
export const FIRST_SEED = 1;

/** Names one observed value of a run. It begins with the number of its step, from 0. */
export type Field = string;

export const stepOf = (field: Field): number => parseInt(field, 10);

export interface Failure {
  /** The name of a property, a script or a test program. */
  readonly expectation: string;
  /** Which of a program's own tests fails. */
  readonly part?: string;
  readonly step: number;
  readonly complaint: string;
  /** Set if a random number could give the same. It is then noise unless other seeds repeat it. */
  readonly mayBeChance?: boolean;
}

/** What one kernel made of one case. */
export interface Reading<Run = unknown> {
  /** The workload's own record, which the judge only carries. */
  readonly run: Run;
  /** Whether the kernel lived through the whole case. */
  readonly ended: boolean;
  readonly crashes: readonly Crash[];
  readonly failures: readonly Failure[];
  /** Whether this run came to the check at which the other run failed. */
  checks(failure: Failure): boolean;
  /** How many steps have fields to compare. */
  readonly answered: number;
  fields(): ReadonlyMap<Field, string>;
}

/** One case on both kernels. */
export interface Trial<Case extends Trace = Trace, Run = unknown> extends Both<Reading<Run>> {
  readonly case: Case;
}

export interface Batch<Case extends Trace = Trace, Run = unknown> {
  /** A workload may leave out the cases in which both kernels answered alike and neither crashed. */
  readonly trials: readonly Trial<Case, Run>[];
  /** All its cases in their order, if they shared boots. */
  readonly cases?: readonly Case[];
}

/** A workload gives this before it runs a batch, so that the judge can end its work there. */
export const MORE = 'more';

export type Batches<Case extends Trace = Trace, Run = unknown> = AsyncGenerator<
  Batch<Case, Run> | typeof MORE,
  undefined
>;

/** One thing in a trial that may tell the kernels apart. */
export type Sign = {
  /** The crash's signature, the expectation, or the field's topic. */
  readonly name: string;
  readonly step: number;
} & (
  | { readonly kind: 'crash'; readonly change: Change; readonly crash: Crash }
  | { readonly kind: 'failure'; readonly change: Change; readonly failure: Failure }
  | {
      readonly kind: 'difference';
      readonly change: 'changed';
      readonly field: Field;
      /** The unpatched kernel's value. */
      readonly usual: string | undefined;
    }
);

/** A trial that shows a sign, to be put into words. */
export interface Proof<Case extends Trace = Trace, Run = unknown> {
  readonly trial: Trial<Case, Run>;
  readonly sign: Sign;
  /** The fields that are proved to differ. */
  readonly differing: readonly Field[];
  /** Whether the unpatched kernel gave one value for it in every run. */
  isSteady(field: Field): boolean;
}

export interface Source<Case extends Trace = Trace, Run = unknown> {
  readonly name: string;
  /** Runs the cases on both kernels. The cases of one call may share a boot. */
  run(cases: readonly Case[], seed: number): Promise<Trial<Case, Run>[]>;
  /** The part of the case that these signs need. */
  cut?(trial: Trial<Case, Run>, signs: readonly Sign[]): Case;
  /** Absent if its cases cannot be shrunk. */
  readonly edits?: TraceEdits;
  /** A name that is the same for this field in any step of any case. */
  topicOf(field: Field): string;
  /** Whether a run of the case takes seconds, and has few fields that could differ by chance. It is then not shrunk. */
  isSlow?(own: Case): boolean;
  /** For long cases with many fields: after so many repeats without it, a difference in a noisy field is noise. */
  readonly patienceWithNoise?: number;
  /** Set if its expectations come from a specification, so that old violations are worth a finding. */
  readonly reportsOld?: boolean;
  /** The judge adds the rest of a finding, and has its own words for a crash. */
  witness(proof: Proof<Case, Run>): Witness & Partial<Pick<Finding, 'property' | 'statement'>>;
}
