import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { MAIN, patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';

const scratch = scratchFolder();
const WRONG = ['compare', 'feature-list/lookup-then-append'];

test('a baseline forgives the findings that it records, and no others', () => {
  const baseline = join(scratch.path, 'baseline.json');
  expect(patchwitness([...WRONG, '--baseline', baseline]).stderr).toContain('Cannot read');
  expect(patchwitness([...WRONG, '--baseline', baseline, '--accept', 'Known.']).status).toBe(0);
  const forgiven = patchwitnessJson([...WRONG, '--baseline', baseline]);
  expect(forgiven).toMatchObject({ status: 0, verdict: 'regression' });
  expect(new Set(forgiven.findings.map(({ accepted }) => accepted))).toEqual(new Set(['Known.']));

  const { accepted } = JSON.parse(readFileSync(baseline, 'utf8'));
  const withEntries = (entries) =>
    patchwitness([
      ...WRONG,
      '--baseline',
      scratch.write('edited.json', JSON.stringify({ accepted: entries })),
    ]);
  expect(withEntries(accepted.slice(1)).status).toBe(1);
  expect(withEntries(accepted.map((each) => ({ ...each, complaint: 'another' }))).status).toBe(1);
  expect(withEntries(accepted.map((each) => ({ ...each, reason: ' ' })))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('needs a reason'),
  });
});

test('a closed pipe is no failure', async () => {
  const child = spawn(process.execPath, [MAIN, 'list']);
  child.stdout.destroy();
  const [stderr, [status]] = await Promise.all([text(child.stderr), once(child, 'exit')]);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
});

test.runIf(spawnSync('script', ['--version']).status === 0)(
  'colour is for terminals, unless NO_COLOR is set',
  () => {
    const env = { PATH: process.env.PATH, TERM: 'xterm' };
    const onTerminal = (extra) =>
      spawnSync('script', ['-qc', [process.execPath, MAIN, ...WRONG].join(' '), '/dev/null'], {
        encoding: 'utf8',
        env: { ...env, ...extra },
      }).stdout;
    const outputs = [
      onTerminal({}),
      onTerminal({ NO_COLOR: '1' }),
      patchwitness(WRONG, { env }).stdout,
    ];
    expect(
      outputs.map((output) => [output.includes('regression'), output.includes('\x1b[')]),
    ).toEqual([
      [true, true],
      [true, false],
      [true, false],
    ]);
  },
);
