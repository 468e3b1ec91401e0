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
  /** Of a crash that this trace gives only with the patch: why it is not held against the patch. */
  readonly old?: string;
}

export const NO_CRASH = {
  name: 'no-crash',
  statement: 'The kernel does not panic, warn, corrupt a list, leak or hang.',
};

export type State = 'confirmed' | 'old' | 'noise' | 'unresolved';

/** The cases of one workload that show the same crash, failure or difference, and what came of them. */
export interface Suspect {
  readonly model: string;
  readonly kind: 'crash' | 'failure' | 'difference';
  /** What it would be if it were confirmed. */
  readonly change: Change | 'changed';
  /** The crash's signature, the expectation that fails, or the field that differs. */
  readonly signature: string;
  /** Of a crash. */
  readonly title?: string;
  readonly state: State;
  readonly cases: number;
  /** Why it is unresolved. */
  readonly why?: string;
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
