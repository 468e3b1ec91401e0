// Says what else may be to blame for a bad verdict: the tree, or the parts of a series that were not given.
import type { Base } from '../../mail/base.ts';
import type { MailPatch } from '../../mail/read.ts';
import type { Result, Verdict } from '../result.ts';

const AGAINST_THE_PATCH: readonly Verdict[] = ['not-applied', 'build-failed', 'regression'];

export function withOtherCauses(
  result: Result,
  [first]: readonly Pick<MailPatch, 'index' | 'total'>[],
  base: Pick<Base, 'commit'> | undefined,
): Result {
  const { verdict, reason, commit, baseBuilds, evidence } = result;
  if (!AGAINST_THE_PATCH.includes(verdict) || baseBuilds === false || evidence === 'model')
    return result;
  const causes = [
    first &&
      first.index > 1 &&
      `Patch ${first.index}/${first.total} was given alone, and may need earlier patches of its series that the tree lacks.`,
    verdict !== 'regression' &&
      base &&
      !commit?.startsWith(base.commit) &&
      `It was made on commit ${base.commit.slice(0, 12)}.`,
  ].filter(Boolean);
  return causes.length > 0
    ? { ...result, reason: [reason ?? [], ...causes].flat().join(' ') }
    : result;
}
