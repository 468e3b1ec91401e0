import { expect, test } from 'vitest';
import { renderResult } from '../../cli/render-result.ts';
import { answer } from '../../report/answer.ts';
import { mergeComparisons } from '../../checker/comparison.ts';
import { noVerdict } from '../../review/result.ts';
import { withVerdict } from '../../review/verdict.ts';
import { HOSTILE } from '../support/hostile.ts';

const frames = (name, length = 16) =>
  Array.from({ length }, (_, at) => `${name}${at} (net/kite.c:${at + 1})`);
const TITLE = 'KASAN: slab-use-after-free in kite_xmit';
const crash = (change, more = {}) => ({
  ...{ model: 'tests', property: 'no-crash', statement: '', change, complaint: TITLE },
  ...{ parameters: {}, trace: [{}], steps: [{ event: 'repro.c', before: [], after: [] }] },
  crash: { kind: 'panic', title: TITLE, report: [] },
  stack: ['kasan_report (mm/kasan/report.c:1)', ...frames('use')],
  otherStacks: ['allocated', 'freed'].map((title) => ({ title, frames: frames(title) })),
  ...more,
});
const ran = (before, after, more = {}) => ({
  tests: [
    { name: 'repro.c', before, after, showsFix: before !== 'pass' && after === 'pass', ...more },
  ],
});
const resultOf = (facts) =>
  withVerdict({
    ...mergeComparisons([]),
    ...{ evidence: 'kernel', title: 'kite: hold on', kernel: '7.3.8', sanitize: true, notes: [] },
    bounds: [{ model: 'exploration', method: 'exploration', parameters: {}, traces: 9 }],
    coverage: { lines: [], gaps: [] },
    ...facts,
  });
const render = (result, format) => renderResult(result, { format }, [], new Map());
const flat = (text) => text.replace(/\s+/g, ' ');

const FIXES = { claims: [{ kind: 'fixes', quote: 'Fixes: 0123', patch: 1, patches: 1 }] };
const fix = resultOf({ findings: [crash('fixed')], ...ran('crash', 'pass') });
const regression = resultOf({ findings: [crash('broken')], ...ran('pass', 'crash') });
const incomplete = resultOf({ findings: [crash('fixed')], incomplete: ['time ran out'] });
const steps = Array(40).fill({ event: 'pull '.repeat(60), before: [], after: [] });
const ALL = {
  fix,
  regression,
  incomplete,
  unchanged: resultOf(FIXES),
  'not-covered': resultOf({ ...FIXES, coverage: { lines: [], gaps: ['a gap'] } }),
  changed: resultOf({ differences: [{ model: 'kite', trace: [], steps: [] }] }),
  'build-failed': { ...noVerdict('build-failed', 't', 'It does not build.'), triggered: false },
  'a long trace': resultOf({ findings: [crash('fixed', { model: 'kite', steps })] }),
  'hostile text': resultOf({
    findings: [crash('fixed', { complaint: HOSTILE.repeat(9) })],
    tests: Array(50).fill(ran('skip', 'skip', { why: ' --- # '.repeat(40) }).tests[0]),
  }),
};

test.each(Object.entries(ALL))(
  'text, mail and JSON lead with one answer: %s',
  async (_, result) => {
    const [text, mail, json] = await Promise.all(
      ['text', 'mail', 'json'].map((format) => render(result, format)),
    );
    const start = flat(JSON.parse(json).answer).slice(0, 60);
    expect(Object.keys(JSON.parse(json)).slice(1, 4)).toEqual(['verdict', 'triggered', 'answer']);
    expect(flat(text.slice(text.indexOf('\n'))).indexOf(start)).toBe(1);
    expect(flat(mail.slice(mail.indexOf('\n\n'))).indexOf(start)).toBe(1);
  },
);

test.each(Object.entries(ALL))('the paragraph fits a commit message: %s', async (_, result) => {
  const lines = (await render(result, 'commit')).trimEnd().split('\n');
  expect(lines.length).toBeLessThanOrEqual(30);
  expect(lines.filter((line) => line.length > 75 || /^(#|---|\w+-by:)/.test(line))).toEqual([]);
});

test('the paragraph of a fix has the kernel, the test, the symptom and its end', async () => {
  const text = flat(await render(fix, 'commit'));
  expect(text).toMatch(
    /Linux 7\.3\.8.*lockdep.* Without the patch, repro\.c gives: KASAN.* use0 .* allocated: .* freed: .* With the patch, that is gone, and the test passes\./,
  );
  expect(text).not.toMatch(/kasan_report|use15/);
});

test('a test that fails and crashes is one case, and the crash is its symptom', async () => {
  const fails = crash('fixed', { crash: undefined, complaint: 'repro.c exits with 1', cause: 1 });
  const findings = [fails, crash('fixed', { cause: 2 })];
  const result = resultOf({ findings, ...ran('crash', 'pass') });
  for (const text of [answer(result), flat(await render(result, 'commit'))]) {
    expect(text).toContain(TITLE);
    expect(text).not.toMatch(/other case|exits with/);
  }
});

test('only a clean fix reads as one', async () => {
  expect(flat(await render(regression, 'commit'))).toMatch(/regression\. With the patch, repro/);
  expect(flat(await render(incomplete, 'commit'))).toMatch(/no verdict.*time ran out/);
  const stillFails = resultOf({ findings: [crash('fixed')], ...ran('crash', 'fail') });
  expect(flat(await render(stillFails, 'commit'))).toContain('though the test fails');
  const partial = resultOf({ findings: [crash('fixed'), crash('still-violated')] });
  expect(answer(partial)).toContain('the patched kernel fails the same check');
  expect([fix, regression, incomplete].map(({ triggered }) => triggered)).toEqual([
    true,
    false,
    true,
  ]);
});

test.each(['text', 'mail', 'commit', 'markdown', 'html', 'ktap'])(
  '%s says what was tried for a fix that was not triggered',
  async (format) => {
    for (const result of [ALL.unchanged, ALL['not-covered']]) {
      const text = flat((await render(result, format)).replaceAll('\n#', ''));
      expect(text).toMatch(/Not triggered here.* does not mean that there is no bug.*Tried: gen/);
      expect(text).not.toContain('contradicts');
    }
  },
);

test('a test that goes wrong on both kernels may have triggered the bug', async () => {
  const result = resultOf(ran('fail', 'fail', { origin: 'the cover letter' }));
  expect(answer(result)).toMatch(/^No fix was seen here/);
  expect(flat(await render(result, 'mail'))).toContain(
    'Test repro.c, taken from the cover letter, fails with and without the patch. It shows no fix.',
  );
});

test.each(['text', 'mail', 'markdown', 'html', 'ktap', 'junit', 'b4', 'commit'])(
  '%s shows where a leaked object was allocated',
  async (format) => {
    const text = await render(resultOf({ findings: [crash('fixed', { stack: [] })] }), format);
    expect(text).toContain('allocated0');
    expect(text).not.toContain('allocated15');
  },
);

test('the report says which patches were taken out of the tree', async () => {
  const text = async (patches, of) =>
    flat(await render({ ...fix, takenOut: { patches, of } }, 'mail'));
  expect(await text(1, 1)).toContain('already has the patch, so it was taken out');
  expect(await text(2, 3)).toContain('already has patches 1 to 2 of 3, so they were taken out');
});
