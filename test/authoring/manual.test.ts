import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, patchwitness, scratchFolder } from '../support/cli.ts';

const scratch = scratchFolder();

test('the page on writing a model does what it says', () => {
  const page = readFileSync(join(ROOT, 'docs/writing-a-model.md'), 'utf8');
  let commands = 0;
  for (const [, language, file, body] of page.matchAll(
    /^```(\w+)(?: file=(\S+))?\n([^]*?)^```/gm,
  )) {
    if (file) scratch.write(file, body);
    for (const transcript of language === 'console'
      ? body.split(/^\$ patchwitness /m).slice(1)
      : []) {
      const [command, ...lines] = transcript.trimEnd().split('\n');
      const { stdout, stderr } = patchwitness(command.split(' '), { cwd: scratch.path });
      for (const line of lines) expect(stdout, stderr).toContain(line);
      commands++;
    }
  }
  expect(commands).toBeGreaterThan(5);

  mkdirSync(join(scratch.path, 'node_modules'));
  symlinkSync(ROOT, join(scratch.path, 'node_modules/patchwitness'));
  for (const name of ['xstate', 'vitest'])
    symlinkSync(join(ROOT, 'node_modules', name), join(scratch.path, 'node_modules', name));
  const suite = spawnSync(
    process.execPath,
    ['node_modules/vitest/vitest.mjs', 'run', '--reporter=json'],
    { cwd: scratch.path, encoding: 'utf8' },
  );
  expect(JSON.parse(suite.stdout)).toMatchObject({ success: true, numPassedTests: 1 });
});
