import { expect, test } from 'vitest';
import { renderResult } from '../../cli/render-result.ts';
import { shortStep } from '../../report/shown-step.ts';
import { sampleReview } from '../support/hostile.ts';

const { result: sample, patches } = await sampleReview();
const line = (number, status) => ({
  side: 'added',
  path: 'net/ipv4/inet_connection_sock.c',
  function: 'inet_csk_reqsk_queue_hash_add',
  line: number,
  status,
  models: status === 'ran' ? ['accept-backlog', 'defer-accept', 'reuseport', 'tcp-probe'] : [],
});
const unchanged = {
  ...sample,
  verdict: 'unchanged',
  title: 'net: use a helper for the timeout of a request socket',
  applied: 'exact',
  findings: sample.findings.map((each) => ({ ...each, change: 'still-violated' })),
  differences: [],
  measures: sample.measures.map((each) => ({ ...each, after: each.before })),
  bounds: Array(24).fill(sample.bounds[0]),
  skipped: [{ model: 'dccp-close', reason: 'this kernel has no DCCP' }],
  seconds: { build: 1, run: 2, shrink: 0 },
  coverage: { gaps: [], lines: [line(1, 'ran'), line(2, 'ran')] },
  notes: [],
};
const render = (result, format = 'text', verbose = false) =>
  renderResult(result, { format, verbose }, patches, new Map());
const many = (text) => Array.from({ length: 300 }, (_, at) => `${text} ${at}`);
const FORMATS = ['text', 'markdown', 'html', 'mail', 'ktap', 'junit', 'b4'];

test('an unchanged report of one function fits in 15 lines', async () => {
  const lines = (await render(unchanged)).trimEnd().split('\n');
  expect(lines.length).toBeLessThanOrEqual(15);
  expect(lines.slice(1, 3)).toEqual([
    '  No difference was seen.',
    '  The whole change was exercised: 2 changed lines of code.',
  ]);
  expect(lines.at(-1)).toMatch(/^--verbose adds \d+ old violations, 24 bounds, .*times$/);
});

test.each(FORMATS)('%s folds what --verbose shows', async (format) => {
  const differences = [
    {
      ...sample.differences[0],
      trace: [],
      steps: [{ event: 'go', before: [...many('equal'), 'was'], after: [...many('equal'), 'is'] }],
    },
  ];
  const result = { ...unchanged, differences, coverage: { lines: [], gaps: many('gap') } };
  const [short, whole] = [await render(result, format), await render(result, format, true)];
  for (const text of ['searched', 'has no DCCP', 'gap 299', 'equal 7']) {
    expect(short).not.toContain(text);
    expect(whole).toContain(text);
  }
  for (const text of ['gap 0', 'and 292 more', '300 equal observations'])
    expect(short).toContain(text);
  // A reply goes to someone who has not run the tool.
  expect(/--verbose adds[^]*24 bounds/.test(short)).toBe(format !== 'mail');
});

test.each([...FORMATS, 'patchwork'])('%s leads with gaps and claims', async (format) => {
  const claim = { kind: 'no-functional-change', quote: 'No change', patch: 1, patches: 1 };
  const text = await render(
    {
      ...sample,
      claims: [{ ...claim, contradicted: true }],
      coverage: { gaps: ['a gap'], lines: [line(1, 'ran'), line(2, 'not-run')] },
    },
    format,
  );
  expect(text).toMatch(/Not exercised: 1 of 2 changed lines[^]*contradicts the commit message/);
});

test('the same machine code needs no run, and an old warning is called old', async () => {
  const coverage = { gaps: [], lines: [line(1, 'not-run')], sameCode: true };
  expect(await render({ ...unchanged, coverage })).toMatch(/^.*\n.*same machine code/);
  const findings = [{ ...sample.findings[0], old: 'It warns elsewhere too.' }];
  for (const format of FORMATS)
    expect(await render({ ...sample, findings }, format)).toContain('It warns elsewhere too.');
});

test.each([
  [['a', 'b'], ['a', 'b'], ['a', 'b'], ['a', 'b'], undefined],
  [many('x'), many('x'), [], [], '(300 equal observations)'],
  [['a'], ['a', 'a'], ['(nothing else)'], ['a'], '(1 equal observation)'],
  [['a', 'b', 'c'], ['a', 'c', 'b'], ['b', 'c'], ['c', 'b'], '(1 equal observation)'],
  [null, ['a'], null, ['a'], undefined],
])('a step shows what differs (%#)', (was, is, before, after, leftOut) => {
  expect(shortStep({ event: '', before: was, after: is })).toEqual({
    event: '',
    before,
    after,
    leftOut,
  });
});
