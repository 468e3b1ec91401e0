// The verdict on two kernels, from data alone. A review and `merge` both end here.
import {
  type Comparison,
  doubtText,
  doubtsIn,
  mergeComparisons,
  verdictOf,
} from '../checker/comparison.ts';
import { withOldCrashes, withOldWarnings } from '../checker/judge/state.ts';
import { isSurvivable } from '../checker/subject.ts';
import { withCauses } from './causes.ts';
import { type Coverage, isOutsideKernel } from './coverage/coverage.ts';
import type { KernelFinding, KernelWitness, Result } from './result.ts';

export interface Facts extends Comparison {
  readonly findings: readonly KernelFinding[];
  readonly differences: readonly KernelWitness[];
  /** Undefined if there are too many changes to follow. */
  readonly coverage?: Coverage;
  readonly oldWarnings?: Result['oldWarnings'];
  readonly oldSignatures?: Result['oldSignatures'];
  readonly evidence: Result['evidence'];
}

export function withVerdict<Known extends Facts>(
  facts: Known,
): Known & Pick<Result, 'verdict' | 'reason' | 'triggered'> {
  const { oldSignatures = facts.oldWarnings ?? [], suspects = [], evidence } = facts;
  // A shard has listed its own doubts, which the other shards may have settled.
  const listed = suspects.map(doubtText);
  const judged = mergeComparisons([
    {
      ...facts,
      ...withOldWarnings(facts.findings, withOldCrashes(suspects), oldSignatures),
      incomplete: facts.incomplete.filter((line) => !listed.includes(line)),
    },
  ]);
  const verdict = verdictOf(judged);
  // Sorted, since a shard may have known a warning for an old one, or not.
  const old = judged.findings
    .filter((each) => each.old)
    .sort((a, b) => a.model.localeCompare(b.model));
  const findings = withCauses(
    [...judged.findings.filter((each) => !each.old), ...old],
    facts.coverage,
  );
  const comparison = {
    ...judged,
    findings,
    differences: withCauses(judged.differences, facts.coverage, findings.length + 1),
    incomplete: [...doubtsIn(judged).map(doubtText), ...judged.incomplete],
  };
  // A guest that dies takes that trace's counts with it.
  const died = findings.some(
    ({ crash, change }) => crash && !isSurvivable(crash) && change !== 'still-violated',
  );
  const coverage = facts.coverage && {
    ...facts.coverage,
    gaps: facts.coverage.gaps.map((gap) =>
      died ? gap.replace('never ran', 'was not seen to run') : gap,
    ),
  };
  const reason = verdict === 'unchanged' ? whyNotCovered(coverage, evidence) : undefined;
  return {
    ...facts,
    ...comparison,
    coverage,
    verdict: reason ? 'not-covered' : verdict,
    reason,
    triggered: findings.some(({ change }) => change === 'fixed'),
  };
}

function whyNotCovered(
  coverage: Coverage | undefined,
  evidence: Facts['evidence'],
): string | undefined {
  if (evidence === 'none') return 'No model can run on this kernel.';
  if (!coverage)
    return 'No difference was seen, but the trees differ in too many files to tell what ran.';
  if (coverage.gaps.length > 0)
    return 'No difference was seen, but part of the change was not exercised.';
  return isOutsideKernel(coverage.lines)
    ? 'Nothing that the patch changes goes into the kernel.'
    : undefined;
}
