import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { MAIN, ROOT, patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { NEWEST, diffOf, kernelTree, patchedCopy } from '../support/trees.ts';

const scratch = scratchFolder();
const pristine = kernelTree(NEWEST);
const SMALL = ['--model', 'reuseport', '--set', 'changes=0', '--walks', '0'];
const GROUP = ['net/core/sock_reuseport.c', 'reuseport_select_sock_by_hash'];
const wrongEdit = (mark = '') => [[...GROUP, /hash, num_socks\)/, `hash, num_socks - 1)${mark}`]];

// A checkout whose last commit is wrong, configured in place, and with work that is not committed.
const checkout = patchedCopy(pristine, '', join(scratch.path, 'checkout'));
const git = (...args) =>
  execFileSync('git', [
    '-C',
    checkout,
    '-c',
    'user.name=Test',
    '-c',
    'user.email=test@example.org',
    ...args,
  ]);
const patch = (diff) => execFileSync('patch', ['-p1', '--silent', '-d', checkout], { input: diff });
git('init', '-q');
git('add', '-f', 'net/core', 'Makefile');
git('commit', '-qm', 'Base');
patch(diffOf(pristine, wrongEdit()));
git('commit', '-qam', 'Spare the last member');
patch(
  diffOf(pristine, [['net/core/stream.c', 'sk_stream_error', /\{\n/, '{\n\tdoes not compile\n']]),
);
scratch.write('checkout/.config', 'CONFIG_NET=n\n');
scratch.write('checkout/include/config/auto.conf', 'CONFIG_NET=n\n');

/** Any write changes a file's ctime, and so this. The contents of what a review reads are in it too. */
const stateOf = (tree) =>
  execFileSync(
    'sh',
    [
      '-c',
      "{ find . -printf '%p %y %m %s %T@ %C@\\n'; find net .git -type f -exec cat {} + ; } 2>/dev/null | sha256sum",
    ],
    { cwd: tree, encoding: 'utf8' },
  );

test('--git reviews commits, whatever is checked out, and writes nothing', () => {
  const before = stateOf(checkout);
  const result = patchwitnessJson([
    'review',
    '--git',
    'HEAD~1..HEAD',
    '--tree',
    checkout,
    ...SMALL,
  ]);
  expect(result).toMatchObject({
    status: 1,
    verdict: 'regression',
    title: 'Spare the last member',
  });
  expect(stateOf(checkout)).toBe(before);
});

test('the nipa check fails the same commit, with one line of summary', () => {
  const env = {
    ...process.env,
    BRANCH_BASE: 'HEAD~1',
    RESULTS_DIR: scratch.path,
    DESC_FD: '3',
    PATCHWITNESS: `${process.execPath} ${MAIN}`,
    PATCHWITNESS_FLAGS: SMALL.join(' '),
  };
  const { status, output } = spawnSync(join(ROOT, 'contrib/nipa/patchwitness.sh'), {
    cwd: checkout,
    env,
    stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    encoding: 'utf8',
  });
  expect(status).toBe(1);
  expect(output[3]).toMatch(/^regression: .*every-member-is-reachable.*\n$/);
});

test('a tree that does not build by itself is not blamed on the patch, and is left as it was', () => {
  const before = stateOf(checkout);
  const input = diffOf(checkout, [[...GROUP, / - 1\)/, ')']]);
  expect(patchwitnessJson(['review', '-', '--tree', checkout, ...SMALL], { input })).toMatchObject({
    status: 3,
    verdict: 'build-failed',
    baseBuilds: false,
  });
  expect(stateOf(checkout)).toBe(before);
});

test('two trees are compared', () => {
  rmSync(join(checkout, 'net/core/stream.c'));
  writeFileSync(
    join(checkout, 'net/core/stream.c'),
    readFileSync(join(pristine, 'net/core/stream.c')),
  );
  const result = patchwitnessJson(['compare', '--tree', checkout, '--tree', pristine, ...SMALL]);
  expect(result).toMatchObject({ status: 0, verdict: 'fix', evidence: 'kernel' });
  expect(result.coverage.lines.map(({ status }) => status)).toEqual(['ran', 'ran']);
});

const descendants = (mark) =>
  readdirSync('/proc').filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/environ`, 'latin1').includes(mark);
    } catch {
      return false;
    }
  });

test('a review that is killed leaves no process and no trace in the tree, and the next is right', async () => {
  const before = stateOf(pristine);
  const diff = scratch.write('new.diff', diffOf(pristine, wrongEdit(` /* ${Date.now()} */`)));
  // PATH is all of the environment that children get, so it carries the mark.
  const mark = join(scratch.path, 'mark');
  for (const [signal, moment] of [
    ['SIGKILL', /with the patch: compiling/],
    ['SIGINT', /running the traces/],
  ]) {
    const child = spawn(process.execPath, [MAIN, 'review', diff, '--tree', pristine, ...SMALL], {
      env: { ...process.env, PATH: `${process.env.PATH}:${mark}` },
    });
    for await (const chunk of child.stderr.iterator({ destroyOnReturn: false }))
      if (moment.test(chunk)) break;
    await expect
      .poll(() => descendants(mark).length, { interval: 10, timeout: 20_000 })
      .toBeGreaterThan(2);
    if (signal === 'SIGKILL') await setTimeout(3000);
    child.kill(signal);
    await once(child, 'exit');
    await expect.poll(() => descendants(mark), { timeout: 20_000 }).toEqual([]);
  }
  expect(patchwitnessJson(['review', diff, '--tree', pristine, ...SMALL])).toMatchObject({
    status: 1,
    verdict: 'regression',
  });
  expect(stateOf(pristine)).toBe(before);
});
