import type { Bound, MeasureChange, State, Suspect, TestAccount } from './comparison-schema.ts';
import type { Crash } from './subject.ts';
import type { Witness } from './witness.ts';

export type { Bound, MeasureChange, State, Suspect, TestAccount };

export const CHANGES = ['broken', 'fixed', 'still-violated'] as const;
export type Change = (typeof CHANGES)[number];

export interface Finding extends Witness {
  readonly property: string;
  readonly statement: string;
  readonly change: Change;
  /** What is wrong: after the patch, or before it if the property is fixed. */
  readonly complaint: string;
  readonly crash?: Crash;
  /** Of a crash that this trace gives only with the patch: why it is not held against the patch. */
  readonly old?: string;
}

export const NO_CRASH = {
  name: 'no-crash',
  statement: 'The kernel does not panic, warn, corrupt a list, leak or hang.',
};

export interface Comparison {
  readonly findings: readonly Finding[];
  readonly measures: readonly MeasureChange[];
  /** For each model whose observations differ, a short trace that shows it. */
  readonly differences: readonly Witness[];
  readonly bounds: readonly Bound[];
  /** What was left unfinished, and why. */
  readonly incomplete: readonly string[];
  /** Only where subjects were tried, and not searched. */
  readonly suspects?: readonly Suspect[];
}

export function changeBetween(violatedBefore: boolean, violatedAfter: boolean): Change | undefined {
  if (violatedBefore) return violatedAfter ? 'still-violated' : 'fixed';
  return violatedAfter ? 'broken' : undefined;
}

export function mergeComparisons(parts: readonly Comparison[]): Comparison {
  const findings = parts.flatMap((part) => part.findings);
  const suspects = parts.flatMap((part) => part.suspects ?? []);
  return {
    ...(parts.some((part) => part.suspects) && { suspects }),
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
  const { findings, incomplete } = comparison;
  if (findings.some(({ change }) => change === 'broken')) return 'regression';
  if (incomplete.length > 0 || doubtsIn(comparison).length > 0) return 'incomplete';
  if (findings.some(({ change }) => change === 'fixed')) return 'fix';
  return hasChanged(comparison) ? 'changed' : 'unchanged';
}

const hasChanged = ({ findings, measures, differences }: Comparison): boolean =>
  differences.length > 0 ||
  findings.some(({ change, old }) => change !== 'still-violated' || old) ||
  measures.some(({ before, after }) => before !== after);

/** The unresolved suspects that could alter the verdict. A difference cannot, once the kernels are known to differ. */
export function doubtsIn(comparison: Comparison): Suspect[] {
  const isChanged = hasChanged(comparison);
  return (comparison.suspects ?? []).filter(
    ({ state, kind }) => state === 'unresolved' && !(isChanged && kind === 'difference'),
  );
}

export function doubtText({ model, kind, change, signature, title, why }: Suspect): string {
  const side = change === 'fixed' ? 'without' : 'with';
  const what = {
    crash: `"${title}" came only ${side} the patch`,
    failure: `${signature} failed only ${side} the patch`,
    difference: `the kernels differed in "${signature}"`,
  }[kind];
  return `${model}: ${what}, but ${why}`;
}
