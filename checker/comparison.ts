import type { Parameters } from './define/parameters.ts';
import type { Crash } from './subject.ts';
import type { Witness } from './witness.ts';

export const CHANGES = ['broken', 'fixed', 'still-violated'] as const;
export type Change = (typeof CHANGES)[number];

export interface Finding extends Witness {
  readonly property: string;
  readonly statement: string;
  readonly change: Change;
  /** What is wrong: after the patch, or before it if the property is fixed. */
  readonly complaint: string;
  readonly crash?: Crash;
  /** Of a warning that this trace gives only with the patch: that the old kernel has it too. */
  readonly old?: string;
}

export interface MeasureChange {
  readonly model: string;
  readonly name: string;
  readonly statement: string;
  readonly before: number | null;
  readonly after: number | null;
}

/** What became of one of the tree's tests. */
export interface TestAccount {
  readonly name: string;
  readonly status: 'compared' | 'counts for nothing' | 'does not reach the change' | 'left out';
  /** Why all of it, or a part, was not compared. */
  readonly why?: string;
}

/** How far one part of a comparison looked. */
export interface Bound {
  readonly model: string;
  readonly method:
    | 'exhaustive'
    | 'tour'
    | 'scenarios'
    | 'walks'
    | 'sample'
    | 'set-aside'
    | 'fair-run'
    | 'exploration'
    | 'selftests';
  readonly parameters: Parameters;
  readonly states?: number;
  readonly transitions?: number;
  readonly traces?: number;
  readonly seed?: number;
  /** Of a fair run: the property that it is for, and its length. */
  readonly property?: string;
  readonly rounds?: number;
  /** Of exploration: the corpus traces that ran besides, and the fields that it found to be random. */
  readonly corpus?: number;
  readonly unsteady?: readonly string[];
  /** Of selftests: each that was tried, or might have been. */
  readonly tests?: readonly TestAccount[];
  /** Why xstate's own interpreter had to run the machine, if it did. */
  readonly fallback?: string;
}

export interface Comparison {
  readonly findings: readonly Finding[];
  readonly measures: readonly MeasureChange[];
  /** For each model whose observations differ, a short trace that shows it. */
  readonly differences: readonly Witness[];
  readonly bounds: readonly Bound[];
  /** What was left unfinished, and why. */
  readonly incomplete: readonly string[];
}

export function changeBetween(violatedBefore: boolean, violatedAfter: boolean): Change | undefined {
  if (violatedBefore) return violatedAfter ? 'still-violated' : 'fixed';
  return violatedAfter ? 'broken' : undefined;
}

export function mergeComparisons(parts: readonly Comparison[]): Comparison {
  const findings = parts.flatMap((part) => part.findings);
  return {
    findings: CHANGES.flatMap((change) => findings.filter((finding) => finding.change === change)),
    measures: parts.flatMap((part) => part.measures),
    differences: parts.flatMap((part) => part.differences),
    bounds: parts.flatMap((part) => part.bounds),
    incomplete: parts.flatMap((part) => part.incomplete),
  };
}

export type ComparisonVerdict = 'regression' | 'incomplete' | 'fix' | 'changed' | 'unchanged';

/** A counterexample stands however little else was searched. A pass does not. */
export function verdictOf(comparison: Comparison): ComparisonVerdict {
  const { findings, measures, differences, incomplete } = comparison;
  if (findings.some(({ change }) => change === 'broken')) return 'regression';
  if (incomplete.length > 0) return 'incomplete';
  if (findings.some(({ change }) => change === 'fixed')) return 'fix';
  const moved = measures.some(({ before, after }) => before !== after);
  return moved || differences.length > 0 ? 'changed' : 'unchanged';
}
