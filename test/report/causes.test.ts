import { expect, test } from 'vitest';
import { mergeComparisons } from '../../checker/comparison.ts';
import { markdown } from '../../report/markdown.ts';
import { resultText } from '../../report/result-text.ts';
import { headline } from '../../report/summary.ts';
import { withVerdict } from '../../review/verdict.ts';

const line = (number) => ({ side: 'added', path: 'net/kite.c', line: number });
const coverage = {
  gaps: [],
  lines: ['climb', 'climb', 'dive'].map((name, at) => ({
    ...line(at),
    function: name,
    models: [],
  })),
};
const finding = (property, length, lines, more) => ({
  ...{ model: 'kite', property, statement: 'It flies.', change: 'broken', complaint: 'it falls' },
  trace: Array(length).fill({ type: 'pull' }),
  steps: Array(length).fill({ event: `pull for ${property}`, before: [], after: [] }),
  lines: lines.map(line),
  ...more,
});
const resultOf = (findings) =>
  withVerdict({
    ...mergeComparisons([]),
    findings,
    coverage,
    evidence: 'kernel',
    title: 't',
    notes: [],
  });
const textOf = (result, verbose) => resultText(result, (_, text) => text, undefined, verbose);
const witnessesIn = (text) => [...new Set(text.match(/(?<=pull for )\S+/g))];

test('a hundred findings through one function are one witness and one line', () => {
  const many = Array.from({ length: 99 }, (_, at) => finding(`p${at}`, 5, [at % 2]));
  const result = resultOf([...many, finding('short', 2, [0]), finding('other', 3, [2])]);
  expect(result.findings).toHaveLength(101);
  for (const text of [textOf(result), markdown(result)]) {
    expect(witnessesIn(text)).toEqual(['short', 'other']);
    expect(text).toMatch(/also broken: kite\/p0, kite\/p1, kite\/p2\s+and\s+96 others/);
  }
  expect(headline(result)).toBe('regression: breaks kite/short, kite/other and 99 more');
  expect(witnessesIn(textOf(result, true))).toHaveLength(101);
});

test.each([
  ['a fix', { change: 'fixed' }],
  ['a crash', { crash: { kind: 'panic', title: 'a panic' } }],
  ['one that no baseline accepts', { accepted: undefined }],
  ['one whose lines are not known', { lines: [] }],
])('%s is not folded into another finding', (_, more) => {
  const accepted = 'known';
  const result = resultOf([
    finding('a', 1, [0], { accepted }),
    finding('b', 2, [0], { accepted, ...more }),
  ]);
  expect(witnessesIn(textOf(result))).toEqual(['a', 'b']);
});
