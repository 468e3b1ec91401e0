// The answer that every format leads with: was a fault triggered, and on which kernel?
import type { Change } from '../checker/comparison.ts';
import { signatureOf } from '../checker/subject.ts';
import type { Witness } from '../checker/witness.ts';
import type { KernelFinding, Result, TestOutcome, TestResult } from '../review/result.ts';
import { count, listed, sentence } from './plain.ts';
import { findingsThat, headline, shownFindings } from './summary.ts';

export const SAME_CODE = 'The patch compiles to the same machine code, so nothing needed to run.';

export function answer(result: Result): string {
  return (result.evidence === 'model' ? onModel(result) : onKernel(result))
    .filter(Boolean)
    .join(' ');
}

function onModel(result: Result): string[] {
  const { verdict, reason } = result;
  if (reason) return [reason];
  const what = headline(result).slice(verdict.length + 2);
  if (verdict === 'incomplete') return [unfinished(result)];
  if (verdict === 'unchanged') return ['On the model, no difference was found.'];
  return [sentence(`On the model, ${verdict === 'changed' ? '' : 'the patch '}${what}`)];
}

function onKernel(result: Result): string[] {
  const { verdict, reason = '', coverage } = result;
  switch (verdict) {
    case 'regression':
      return [reason, triggered(result, 'broken'), triggered(result, 'fixed')];
    case 'fix':
      return [triggered(result, 'fixed')];
    case 'changed':
      return [
        'The patch changes what the kernel does, and no check says which is right.',
        result.differences.every(({ condition }) => condition)
          ? conditionPhrase(result.differences[0])
          : '',
      ];
    case 'unchanged':
    case 'not-covered': {
      const seen = reason || (coverage?.sameCode ? SAME_CODE : 'No difference was seen.');
      return expectsFix(result) ? [noFixSeen(result), seen, triedPhrase(result)] : [seen];
    }
    case 'incomplete':
      return [unfinished(result), triggered(result, 'fixed')];
    default:
      return [reason];
  }
}

export function unfinished({ reason, incomplete: [first] }: Result): string {
  if (reason) return `There is no verdict. ${sentence(reason)}`;
  return sentence(`There is no verdict, as the review is incomplete${first ? `: ${first}` : ''}`);
}

function triggered(result: Result, change: Exclude<Change, 'still-violated'>): string {
  const [first, ...others] = casesThat(result, change);
  if (!first) return '';
  const where =
    change === 'fixed'
      ? 'without the patch, and is gone with it'
      : 'with the patch, and not without it';
  return [
    sentence(`A fault was triggered ${where}: ${first.complaint}`),
    conditionPhrase(first),
    others.length > 0 && `The same holds for ${count(others.length, 'other case')}.`,
    change === 'fixed' && remainsPhrase(first, result),
  ]
    .filter(Boolean)
    .join(' ');
}

export const conditionPhrase = ({ condition }: Pick<Witness, 'condition'> = {}): string =>
  condition ? sentence(`For that, ${condition}`) : '';

/** A patch may mend one way to a fault and leave another. */
export function remainsPhrase(fixed: KernelFinding, { findings }: Result): string {
  const nameOf = ({ crash, model, property }: KernelFinding): string =>
    crash ? signatureOf(crash) : `${model} ${property}`;
  const remains = findings.some(
    (each) => each.change !== 'fixed' && nameOf(each) === nameOf(fixed),
  );
  return remains ? 'In another case, the patched kernel fails the same check.' : '';
}

/** Whether the reader is waiting to hear if a bug was triggered. */
export function expectsFix({ claims = [], tests = [] }: Result): boolean {
  return tests.length > 0 || claims.some(({ kind }) => kind === 'fixes');
}

function noFixSeen(result: Result): string {
  // Such a test may well have triggered the bug, which the patch then left as it was.
  const wrong = (result.tests ?? []).filter(({ before }) => ['fail', 'crash'].includes(before));
  if (wrong.length > 0 || findingsThat(result, 'still-violated').some(isOfATest))
    return 'No fix was seen here, though a test goes wrong without the patch.';
  return 'Not triggered here: no fault was seen that the patch removes. That does not mean that there is no bug.';
}

export const isOfATest = ({ model }: KernelFinding): boolean => model === 'tests';

/** The name of the program or script that shows the finding, unless generated steps do. */
export function testIn(finding: KernelFinding): string | undefined {
  const isProgram = isOfATest(finding) || finding.model === 'selftests';
  return isProgram ? finding.steps[0]?.event.replace(/^run /, '') : undefined;
}

/** One finding for each case. A test that both fails and makes the kernel complain is told by the complaint. */
export function casesThat(result: Result, change: Change): KernelFinding[] {
  const all = shownFindings(result).filter((each) => each.change === change);
  const leaderOf = (finding: KernelFinding): KernelFinding | undefined => {
    const same = all.filter((each) => testIn(each) === testIn(finding));
    return same.find(({ crash }) => crash) ?? same[0];
  };
  return all.filter((each) => !testIn(each) || each === leaderOf(each));
}

/** What ran, in words that need no knowledge of the tool. Empty if nothing did. */
export function triedPhrase({ bounds, tests = [] }: Result): string {
  const names = (all: readonly { name: string }[], noun: string): string[] =>
    all.length > 3 ? [count(all.length, noun)] : all.map(({ name }) => name);
  const traced = bounds.filter(
    ({ method, model, traces = 0, corpus = 0 }) =>
      method !== 'set-aside' && model !== 'tests' && traces + corpus > 0,
  );
  const selftests = bounds
    .flatMap((bound) => (bound.method === 'selftests' ? (bound.tests ?? []) : []))
    .filter(({ status }) => status === 'compared');
  const tried = [
    ...names(
      tests.filter(({ before }) => before !== 'skip'),
      'given test',
    ),
    ...names(selftests, 'selftest'),
    ...(traced.some(({ model }) => model === 'packetdrill') ? ['packetdrill scripts'] : []),
    ...(traced.some(({ model }) => model !== 'packetdrill')
      ? ['generated sequences of calls and packets']
      : []),
  ];
  return tried.length > 0 ? `Tried: ${listed(tried)}.` : '';
}

export const OUTCOMES: Record<TestOutcome, string> = {
  pass: 'passes',
  fail: 'fails',
  crash: 'triggers a kernel fault',
  skip: 'is skipped',
  hang: 'does not end',
};

export function testPhrase({ name, before, after, showsFix, origin, why }: TestResult): string {
  const test = origin ? `${name}, taken from ${origin},` : name;
  const outcome =
    before === after
      ? `${OUTCOMES[before]} with and without the patch`
      : `${OUTCOMES[before]} without the patch, and ${OUTCOMES[after]} with it`;
  const shows = showsFix ? 'It shows the fix.' : 'It shows no fix.';
  return `${sentence(`Test ${test} ${outcome}${why ? `: ${why}` : ''}`)} ${shows}`;
}
