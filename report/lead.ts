// The lines that follow the answer in every report, whatever its verdict.
import { exerciseOf } from '../review/coverage/coverage.ts';
import { type Claim, type Result, isUnexpected } from '../review/result.ts';
import { SAME_CODE, testPhrase } from './answer.ts';
import { count } from './plain.ts';

export function lead(result: Result): string[] {
  const { verdict, expected = [], claims = [], tests = [] } = result;
  const [first, ...others] = claims.filter(({ contradicted }) => contradicted);
  return [
    isUnexpected(result) && `Expected ${expected.join(' or ')}, but the verdict is ${verdict}.`,
    ...tests.map(testPhrase),
    takenOutPhrase(result),
    warningsPhrase(result),
    exercisePhrase(result),
    first && contradictionPhrase(first),
    others.length > 0 &&
      `It also contradicts that of patch ${others.map(({ patch }) => patch).join(', ')}.`,
  ].filter((line): line is string => Boolean(line));
}

export function takenOutPhrase({ takenOut }: Result): string {
  if (!takenOut) return '';
  const { patches, of } = takenOut;
  const first = patches === 1 ? 'patch 1' : `patches 1 to ${patches}`;
  const what = patches < of ? `${first} of ${of}` : of === 1 ? 'the patch' : 'the series';
  const them = patches < of && patches > 1 ? 'they were' : 'it was';
  return `The tree already has ${what}, so ${them} taken out to get the unpatched sources.`;
}

export function warningsPhrase({ warnings = [] }: Result): string {
  return warnings.length > 0 ? `The build gives ${count(warnings.length, 'new warning')}.` : '';
}

export function exercisePhrase({ coverage, evidence, verdict }: Result): string {
  if (evidence === 'model') return 'No kernel ran, so none of the C code was exercised.';
  // In these two cases the answer has said it.
  if (evidence === 'none' || (coverage?.sameCode && verdict === 'unchanged')) return '';
  if (coverage?.sameCode) return SAME_CODE;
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

function contradictionPhrase({ quote, patch, patches }: Claim): string {
  const whose = patches > 1 ? ` of patch ${patch}` : '';
  return `This contradicts the commit message${whose}: it says "${quote}", and behaviour differs.`;
}
