// The first lines of every report, whatever its verdict.
import { exerciseOf } from '../review/coverage/coverage.ts';
import { type Claim, type Result, isUnexpected } from '../review/result.ts';
import { count } from './plain.ts';

export function lead(result: Result): string[] {
  const { verdict, expected = [], claims = [] } = result;
  const [first, ...others] = claims.filter(({ contradicted }) => contradicted);
  return [
    isUnexpected(result) && `Expected ${expected.join(' or ')}, but the verdict is ${verdict}.`,
    exercisePhrase(result),
    first && contradictionPhrase(first),
    others.length > 0 &&
      `It also contradicts that of patch ${others.map(({ patch }) => patch).join(', ')}.`,
  ].filter((line) => typeof line === 'string');
}

function exercisePhrase({ coverage, evidence }: Result): string {
  if (coverage?.sameCode)
    return 'The patch compiles to the same machine code, so nothing needed to run.';
  if (evidence !== 'kernel') return 'No kernel ran, so none of the C code was exercised.';
  if (!coverage) return 'How much of the change was exercised is not known.';
  const { code, ran, exercised } = exerciseOf(coverage);
  const lines = `${count(code, 'changed line')} of code`;
  if (exercised < code) {
    const share = `${ran.toLocaleString('en-US')} ran (${Math.floor((100 * ran) / code)}%)`;
    const oneWay = ran > exercised ? `, ${ran - exercised} of them only in part` : '';
    return `Not exercised: ${(code - exercised).toLocaleString('en-US')} of ${lines}; ${share}${oneWay}.`;
  }
  if (coverage.gaps.length > 0)
    return `Not exercised: ${count(coverage.gaps.length, 'part')} of the change${code > 0 ? `, though ${lines} ran` : ''}.`;
  return code > 0 ? `The whole change was exercised: ${lines}.` : 'No changed line has code.';
}

function contradictionPhrase({ kind, quote, patch, patches }: Claim): string {
  const whose = patches > 1 ? ` of patch ${patch}` : '';
  const seen = kind === 'fixes' ? 'no difference was seen' : 'behaviour differs';
  return `This contradicts the commit message${whose}: it says "${quote}", and ${seen}.`;
}
