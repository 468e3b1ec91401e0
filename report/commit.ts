// A paragraph for the commit message: the kernel, what was run, the symptom, and what the patch does to it.
import type { KernelFinding, Result } from '../review/result.ts';
import {
  OUTCOMES,
  answer,
  casesThat,
  conditionPhrase,
  expectsFix,
  isOfATest,
  remainsPhrase,
  testIn,
  testPhrase,
  triedPhrase,
  unfinished,
} from './answer.ts';
import { exercisePhrase, takenOutPhrase, warningsPhrase } from './lead.ts';
import { basePhrase } from './phrases.ts';
import { count, hanging, oneLine, paragraphs } from './plain.ts';
import { stackLines } from './stacks.ts';

const COLUMNS = 75;
const MOST_LINES = 30;
const MOST_TESTS = 3;
/** How many frames of a stack and steps of a trace to show. The first that fits is taken. */
const SIZES = [8, 6, 4, 3, 2, 1];

/** Git drops a line that starts with #, and ends the message at --- or a diff. b4 collects trailers. */
const SPECIAL = /^(#|---|diff -|Index: |([\w-]+-by|Fixes|Link|Closes|Cc):)/i;

const prose = (...sentences: string[]): string[] =>
  hanging('', oneLine(sentences.filter(Boolean).join(' ')), COLUMNS - 1).map((line) =>
    SPECIAL.test(line) ? ` ${line}` : line,
  );

export function commitParagraph(result: Result): string {
  const linesOf = (size: number): string[] =>
    paragraphs(groupsOf(result, size)).trimEnd().split('\n');
  const lines = linesOf(SIZES.find((size) => linesOf(size).length <= MOST_LINES) ?? 1);
  const kept = lines.length > MOST_LINES ? [...lines.slice(0, MOST_LINES - 1), '[...]'] : lines;
  return `${kept.join('\n')}\n`;
}

function groupsOf(result: Result, size: number): string[][] {
  const { verdict, evidence } = result;
  const change = verdict === 'regression' ? 'broken' : 'fixed';
  const findings = casesThat(result, change);
  // The author's own test is the one that a maintainer can run again.
  const finding = evidence === 'kernel' ? (findings.find(isOfATest) ?? findings[0]) : undefined;
  const tests = (result.tests ?? []).filter(({ name }) => !finding || name !== testIn(finding));
  const closing = [
    ...tests.slice(0, MOST_TESTS).map(testPhrase),
    tests.length > MOST_TESTS ? `${count(tests.length - MOST_TESTS, 'test')} not listed here.` : '',
    warningsPhrase(result),
    takenOutPhrase(result),
  ];
  if (!finding) return [prose(opening(result), ...withoutWitness(result), ...closing)];

  const [wrong, right] = change === 'fixed' ? ['Without', 'With'] : ['With', 'Without'];
  const test = testIn(finding);
  const others = findings.length - 1;
  return [
    prose(
      opening(result),
      verdict === 'regression' ? `It found a regression. ${result.reason ?? ''}`.trim() : '',
      verdict === 'incomplete' ? shortened(unfinished(result)) : '',
      `${wrong} the patch, ${test ? `${test} gives:` : 'the sequence'}`,
    ),
    ...(test ? [] : [stepLines(finding, size), ['gives:']]),
    [shortened(finding.complaint), ...stackLines(finding, size)].flatMap(quoted),
    prose(
      conditionPhrase(finding),
      `${right} the patch, ${otherSide(finding, result)}.`,
      change === 'fixed' ? remainsPhrase(finding, result) : '',
      others > 0
        ? `The patch also ${change === 'fixed' ? 'fixes' : 'breaks'} ${count(others, 'other case')}.`
        : '',
      ...closing,
    ),
  ];
}

function opening(result: Result): string {
  const { evidence, compiled } = result;
  if (evidence === 'model') return 'Checked with patchwitness on a model only; no kernel ran.';
  if (evidence === 'kernel') return `Tested with patchwitness on ${basePhrase(result)}.`;
  return compiled?.some(({ code }) => code !== 'unknown')
    ? `Compile-tested only, with patchwitness on ${basePhrase(result)}.`
    : 'Not tested.';
}

function withoutWitness(result: Result): string[] {
  const { verdict, evidence } = result;
  const isSaid = expectsFix(result) && ['unchanged', 'not-covered'].includes(verdict);
  return [
    shortened(answer(result), 900),
    isSaid ? '' : triedPhrase(result),
    evidence === 'kernel' ? exercisePhrase(result) : '',
  ];
}

/** A test that is rid of a crash may still fail for another reason. */
function otherSide(finding: KernelFinding, { tests = [] }: Result): string {
  const isFixed = finding.change === 'fixed';
  const gone = isFixed ? 'that is gone' : 'that does not happen';
  const test = tests.find(({ name }) => name === testIn(finding));
  const outcome = test?.[isFixed ? 'after' : 'before'];
  if (!outcome) return gone;
  return `${gone}, ${outcome === 'pass' ? 'and' : 'though'} the test ${OUTCOMES[outcome]}`;
}

/** The end of a long trace says the most. */
function stepLines({ steps }: KernelFinding, most: number): string[] {
  const earlier = steps.length > most + 1 ? steps.length - most : 0;
  return [
    ...(earlier > 0 ? [`(${count(earlier, 'earlier step')})`] : []),
    ...steps.slice(earlier).map(({ event }) => shortened(event, 140)),
  ].flatMap(quoted);
}

const quoted = (line: string): string[] => hanging('  ', oneLine(line), COLUMNS);

function shortened(text: string, most = 280): string {
  return text.length > most ? `${text.slice(0, most)}...` : text;
}
