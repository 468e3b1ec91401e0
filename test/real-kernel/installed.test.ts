import { execFileSync, spawnSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, scratchFolder } from '../support/cli.ts';
import { NEWEST, diffOf, kernelTree } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(NEWEST);
const npm = (cwd, ...args) =>
  execFileSync('npm', [...args, '--no-audit', '--no-fund', '--prefer-offline'], {
    cwd,
    encoding: 'utf8',
  });

const packed = () =>
  join(
    scratch.path,
    npm(ROOT, 'pack', '--silent', '--pack-destination', scratch.path).trim().split('\n').at(-1),
  );

test.each([
  ['npm pack', packed],
  ['a git URL', () => `git+file://${ROOT}`],
])('installed from %s, the package works outside the checkout', (name, source) => {
  const cwd = dirname(
    scratch.write(`${name.replaceAll(' ', '-')}/package.json`, '{ "private": true }'),
  );
  npm(cwd, 'install', '--allow-git=all', source());
  const run = (args, input) => {
    const { status, stdout, stderr } = spawnSync(
      join(cwd, 'node_modules/.bin/patchwitness'),
      [...args, '--format', 'json'],
      { cwd, input, encoding: 'utf8' },
    );
    return { status, stderr, ...JSON.parse(stdout || '{}') };
  };
  expect(run(['compare', 'dccp-partopen/separate-ack'])).toMatchObject({
    status: 0,
    verdict: 'fix',
  });
  expect(run(['new', 'model', 'mine'])).toMatchObject({ status: 0 });
  expect(run(['check', 'mine', 'feature-list', '--tree', tree])).toMatchObject({
    status: 0,
    ok: true,
  });
  expect(run(['mutate', 'dccp-partopen']).killed).toBeGreaterThan(0);

  // The new model's own driver catches the mistake that its what-if describes.
  const diff = diffOf(tree, [
    ['net/ipv4/af_inet.c', 'inet_shutdown', /!\(how & RCV_SHUTDOWN\)/, '!how'],
  ]);
  expect(run(['review', '-', '--tree', tree, '--model', 'mine'], diff)).toMatchObject({
    status: 1,
    verdict: 'regression',
    evidence: 'kernel',
  });
});
