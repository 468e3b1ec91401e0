import {
  type Comparison,
  type ComparisonVerdict,
  mergeComparisons,
} from '../checker/comparison.ts';

export type Verdict = ComparisonVerdict | 'not-covered' | 'not-applied' | 'build-failed';

/** What `review` and `compare` answer. */
export interface Result extends Comparison {
  readonly verdict: Verdict;
  readonly evidence: 'kernel' | 'model' | 'none';
  /** What was judged, in a line. */
  readonly title: string;
  /** The built-in patch that was compared. */
  readonly id?: string;
  /** The two variants that were compared. */
  readonly variants?: readonly [before: string, after: string];
  /** The version of the kernel that ran. */
  readonly kernel?: string;
  /** How loosely the patch had to be matched to the tree. */
  readonly applied?: 'exact' | 'ignoring-whitespace' | 'reduced-context';
  /** Why no verdict was reached. */
  readonly reason?: string;
  /** A tool's own words, such as the compiler's. */
  readonly log?: string;
  /** What else the reader should know, such as what was not checked. */
  readonly notes: readonly string[];
}

export function noVerdict(verdict: Verdict, title: string, reason: string): Result {
  return { verdict, evidence: 'none', title, reason, notes: [], ...mergeComparisons([]) };
}

export const EXIT = { ok: 0, failed: 1, usage: 2, undecided: 3 } as const;

export function exitCodeOf(verdict: Verdict): number {
  if (verdict === 'regression') return EXIT.failed;
  return ['fix', 'changed', 'unchanged'].includes(verdict) ? EXIT.ok : EXIT.undecided;
}
