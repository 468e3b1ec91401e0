import { TEST_OUTCOMES, type TestOutcome, type TestResult } from '../workloads/tests/user-test.ts';
import {
  type Comparison,
  type ComparisonVerdict,
  type Finding,
  mergeComparisons,
} from '../checker/comparison.ts';
import type { Witness } from '../checker/witness.ts';
import type { OptionSet, Runner } from '../kernel/build/profile.ts';
import type { Placement } from '../mail/apply.ts';
import type { Skipped } from '../workloads/workload.ts';
import type { Coverage, CoveredLine } from './coverage/coverage.ts';

export type Verdict = ComparisonVerdict | 'not-covered' | 'not-applied' | 'build-failed';

export const VERDICTS: readonly Verdict[] = [
  'regression',
  'fix',
  'changed',
  'unchanged',
  'not-covered',
  'not-applied',
  'build-failed',
  'incomplete',
];

export interface KernelWitness extends Witness {
  /** The changed lines that its trace runs through. */
  readonly lines?: readonly Pick<CoveredLine, 'side' | 'path' | 'line'>[];
  /** The same number for those that likely have one cause. */
  readonly cause?: number;
  /** A stand-alone C program. */
  readonly reproducer?: string;
  /** A patch that the program needs, which makes the kernel wait where the trace paused it. */
  readonly delay?: string;
  /** The same as a packetdrill script. */
  readonly script?: string;
}

export interface KernelFinding extends Finding, KernelWitness {
  /** Of a crash, innermost call first. */
  readonly stack?: readonly string[];
  /** The further stacks of a crash's report, such as "allocated" or "freed". A leak has only these. */
  readonly otherStacks?: readonly { readonly title: string; readonly frames: readonly string[] }[];
  /** The reason for which the baseline accepts it. */
  readonly accepted?: string;
}

export { TEST_OUTCOMES };
export type { TestOutcome, TestResult };

/** A changed file that no guest kernel can run, and that was therefore only compiled. */
export interface CompiledFile {
  readonly path: string;
  /** How its machine code compares. `unknown` if it was not compiled on both sides. */
  readonly code: 'same' | 'differs' | 'unknown';
  /** Why this does not answer for the whole change. */
  readonly gap?: string;
}

export interface Claim {
  readonly kind: 'no-functional-change' | 'fixes';
  /** The message's own words. */
  readonly quote: string;
  /** Which patch of the series says so, from 1, and of how many. */
  readonly patch: number;
  readonly patches: number;
  readonly contradicted: boolean;
}

export type Seconds = Record<'build' | 'run' | 'shrink', number>;

export interface SeriesStep {
  /** From 1. */
  readonly index: number;
  readonly subject: string;
  readonly verdict: Verdict;
  readonly reason?: string;
  readonly findings: readonly KernelFinding[];
}

/** What `review` and `compare` answer. */
export interface Result extends Comparison {
  readonly verdict: Verdict;
  readonly findings: readonly KernelFinding[];
  readonly differences: readonly KernelWitness[];
  readonly evidence: 'kernel' | 'model' | 'none';
  /** What was judged, in a line. */
  readonly title: string;
  /** The built-in patch that was compared. */
  readonly id?: string;
  /** The two variants that were compared. */
  readonly variants?: readonly [before: string, after: string];
  /** The version of the kernel that ran. */
  readonly kernel?: string;
  /** The commit that stood for the tree, if it was not taken as checked out. */
  readonly commit?: string;
  /** The content keys of the two kernels. */
  readonly builds?: readonly string[];
  readonly runner?: Runner;
  /** Whether the kernels had all of their own checks: KASAN, UBSAN, lockdep and leak checks. */
  readonly sanitize?: boolean;
  /** Whether the unpatched kernel showed a confirmed fault that the patched one does not. */
  readonly triggered?: boolean;
  readonly tests?: readonly TestResult[];
  readonly compiled?: readonly CompiledFile[];
  /** Set if the tree already had the first `patches` of the series, so that they were taken out. */
  readonly takenOut?: { readonly patches: number; readonly of: number };
  /** The options that the kernels were built with. */
  readonly optionSet?: OptionSet;
  /** Of `build-failed`: whether the tree builds without the patch. */
  readonly baseBuilds?: boolean;
  /** With `--each`: every patch of the series, against the tree as the one before it left it. */
  readonly series?: readonly SeriesStep[];
  readonly placements?: readonly Placement[];
  readonly coverage?: Coverage;
  /** The titles of the warnings that the unpatched kernel gave in any trace. */
  readonly oldWarnings?: readonly string[];
  /** The signatures of those warnings. */
  readonly oldSignatures?: readonly string[];
  /** The compiler's new warnings. */
  readonly warnings?: readonly string[];
  /** Models that this kernel could not run. */
  readonly skipped?: readonly Skipped[];
  readonly seconds?: Seconds;
  /** How loosely the patch had to be matched to the tree. */
  readonly applied?: 'exact' | 'ignoring-whitespace' | 'reduced-context';
  /** What the commit messages say of their patches. */
  readonly claims?: readonly Claim[];
  /** The verdicts that `--expect` lets pass. */
  readonly expected?: readonly Verdict[];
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

export function isUnexpected({ verdict, expected }: Result): boolean {
  return expected !== undefined && !expected.includes(verdict);
}

/** The exit code, which every format's pass or fail follows. */
export function exitCodeFor(result: Result): number {
  const code = exitCodeWithBaseline(result);
  return code === EXIT.ok && isUnexpected(result) ? EXIT.failed : code;
}

/** As the verdict's, except that a regression whose findings are all accepted does not fail. */
function exitCodeWithBaseline({ verdict, findings, series = [], incomplete }: Result): number {
  const broken = [...findings, ...series.flatMap((step) => step.findings)].filter(
    ({ change }) => change === 'broken',
  );
  if (verdict !== 'regression' || broken.length === 0 || broken.some(({ accepted }) => !accepted))
    return exitCodeOf(verdict);
  const undecided =
    incomplete.length > 0 ||
    series.some((step) => ['build-failed', 'incomplete'].includes(step.verdict));
  return undecided ? EXIT.undecided : EXIT.ok;
}
