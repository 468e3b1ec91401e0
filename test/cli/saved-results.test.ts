import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { writeResult } from '../../cli/write-result.ts';
import { patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';

const scratch = scratchFolder();
const compared = patchwitnessJson(['compare', 'dccp-close/no-reset-when-closed']);
const changed = { ...compared, verdict: 'changed', findings: [] };
const saved = (result) => scratch.write('result.json', JSON.stringify(result));

test.each([
  ['text', /Expected unchanged or fix, but the verdict is changed/],
  ['ktap', /^not ok \d+ verdict/m],
  ['junit', /failures="1"/],
  ['b4', /"status": "fail"/],
  ['patchwork', /"state": "fail"/],
])('--expect fails the exit code and %s together', (format, failure) => {
  const merge = (verdicts) =>
    patchwitness(['merge', saved(changed), '--format', format, '--expect', verdicts]);
  expect(merge('unchanged,fix')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(failure),
  });
  expect(merge('fix,changed')).toMatchObject({
    status: 0,
    stdout: expect.not.stringMatching(failure),
  });
});

test('--expect leaves exit 3 alone, and takes only verdicts', () => {
  const undecided = saved({ ...changed, verdict: 'not-applied', differences: [] });
  expect(patchwitness(['merge', undecided, '--expect', 'fix']).status).toBe(3);
  expect(patchwitness(['merge', undecided, '--expect', 'fixed']).status).toBe(2);
  expect(patchwitness(['compare', '--expect', 'fix']).status).toBe(2);
});

test('merge judges the claims again', () => {
  const claim = { quote: 'words', patch: 1, patches: 1 };
  const claims = [
    { ...claim, kind: 'fixes', contradicted: true },
    { ...claim, kind: 'no-functional-change', contradicted: false },
  ];
  const merged = patchwitnessJson(['merge', saved({ ...changed, claims })]);
  expect(merged.claims.map(({ contradicted }) => contradicted)).toEqual([false, true]);
});

test('a difference replays from its file and from the result', () => {
  const [result, traces] = [saved(changed), join(scratch.path, 'traces')];
  const file = join(traces, 'dccp-close.changed.trace.json');
  expect(patchwitness(['merge', result, '--save-traces', traces]).stdout).toContain(
    `replay ${file}`,
  );
  const replayed = patchwitness(['replay', file]);
  expect(replayed.stdout).toMatch(/The observations differ at step \d/);
  expect(patchwitness(['replay', result, '--difference', '1'])).toEqual(replayed);
  expect(patchwitness(['replay', result, '--difference', '2']).stderr).toContain('no difference 2');
  expect(patchwitness(['replay', result]).stderr).toContain('pass --difference N');
});

test('each difference gets a reproducer of its own, which stays out of the JSON', async () => {
  const [reproducers, output] = ['c', 'out.json'].map((name) => join(scratch.path, name));
  const differences = ['first', 'second'].map((name) => ({
    ...changed.differences[0],
    reproducer: `${name} program`,
  }));
  await writeResult({ ...changed, differences }, { format: 'json', output, reproducers });
  expect(readdirSync(reproducers)).toHaveLength(2);
  expect(readFileSync(join(reproducers, 'dccp-close.changed.c'), 'utf8')).toBe('first program');
  expect(readFileSync(output, 'utf8')).not.toContain(' program');
});
