// The verdict on two kernels, from data alone. A review and `merge` both end here.
import { type Comparison, mergeComparisons, verdictOf } from '../checker/comparison.ts';
import { isSurvivable } from '../checker/subject.ts';
import type { Coverage } from './coverage/coverage.ts';
import type { KernelFinding, Result } from './result.ts';

export interface Facts extends Comparison {
  readonly findings: readonly KernelFinding[];
  /** Undefined if there are too many changes to follow. */
  readonly coverage?: Coverage;
  /** The titles of the warnings that the old kernel gave in any case. */
  readonly oldWarnings?: readonly string[];
  readonly evidence: Result['evidence'];
}

const OLD =
  'The unpatched kernel gives this warning too, in other traces. The patch only reaches it by a new path.';

export function withVerdict<Known extends Facts>(
  facts: Known,
): Known & Pick<Result, 'verdict' | 'reason'> {
  const { oldWarnings = [], evidence } = facts;
  const findings = facts.findings.map((finding): KernelFinding =>
    finding.change === 'broken' && finding.crash && oldWarnings.includes(finding.crash.title)
      ? { ...finding, change: 'still-violated', old: OLD }
      : finding,
  );
  // Sorted, since a shard may have known a warning for an old one, or not.
  const old = findings.filter((each) => each.old).sort((a, b) => a.model.localeCompare(b.model));
  const comparison = mergeComparisons([
    { ...facts, findings: [...findings.filter((each) => !each.old), ...old] },
  ]);
  const seen = verdictOf(comparison);
  const verdict = seen === 'unchanged' && old.length > 0 ? 'changed' : seen;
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
  return { ...facts, ...comparison, coverage, verdict: reason ? 'not-covered' : verdict, reason };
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
  const isOutside =
    coverage.lines.length > 0 &&
    coverage.lines.every(({ path }) => !/\.[ch]$/.test(path) || path.startsWith('tools/'));
  return isOutside ? 'Nothing that the patch changes goes into the kernel.' : undefined;
}
