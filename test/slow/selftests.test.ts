import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { SUBSYSTEMS } from '../../bench/cases/subsystems.ts';
import { patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { NEWEST, diffOf, kernelTree, patchedCopy } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(NEWEST);
const review = (input, on, ...flags) =>
  patchwitnessJson(['review', '-', '--tree', on, '--model', 'selftests', ...flags], { input });
const { fault, rewrite } = SUBSYSTEMS.find(({ name }) => name === 'packet sockets');

const NET = 'tools/testing/selftests/net';
const UNBOUND = `#include <errno.h>
#include <sys/socket.h>
int main(void) { return !(listen(socket(AF_UNIX, SOCK_STREAM, 0), 1) && errno == EINVAL); }
`;
// It also sees none of the host's files.
const SPINNING = `#!/bin/bash
while [ $SECONDS -lt 2 ]; do :; done
[ ! -e /home ] && [ ! -e /etc/shadow ] && [ ! -e /bin/gcc ]
`;

function fileDiff(name, input, old = '/dev/null') {
  const labels = [old === '/dev/null' ? old : `a/${NET}/${name}`, `b/${NET}/${name}`];
  const args = ['-u', ...labels.flatMap((label) => ['--label', label]), old, '-'];
  return spawnSync('diff', args, { input, encoding: 'utf8' }).stdout;
}

test('a fault is a regression that names its test, and replays', () => {
  const diff = diffOf(tree, [fault]);
  const result = review(diff, tree);
  expect(result).toMatchObject({
    status: 1,
    findings: [{ model: 'selftests', property: 'net/run_afpackettests', change: 'broken' }],
  });
  const replay = (...flags) =>
    patchwitness([
      'replay',
      scratch.write('result.json', JSON.stringify(result)),
      '--tree',
      tree,
      ...flags,
    ]).status;
  expect([replay(), replay('--patch', scratch.write('fault.diff', diff))]).toEqual([0, 1]);
});

test('a rewrite is unchanged', () => {
  expect(review(diffOf(tree, [rewrite]), tree).verdict).toBe('unchanged');
});

test("a series' own test shows its fix, and one that always passes is told apart", () => {
  const edit = (from, to) => [['net/unix/af_unix.c', 'unix_listen', from, to]];
  const buggy = patchedCopy(
    tree,
    diffOf(tree, edit(/-EINVAL/, '-EPERM')),
    join(scratch.path, 'buggy'),
  );
  const makefile = readFileSync(join(tree, NET, 'Makefile'), 'utf8');
  const series = [
    diffOf(buggy, edit(/-EPERM/, '-EINVAL')),
    fileDiff(
      'Makefile',
      `${makefile}TEST_PROGS += spinning.sh\nTEST_GEN_PROGS += unbound\n`,
      join(tree, NET, 'Makefile'),
    ),
    fileDiff('unbound.c', UNBOUND),
    fileDiff('spinning.sh', SPINNING),
  ].join('');
  const { verdict, notes } = review(series, buggy, '--selftest-seconds', '0');
  expect(verdict).toBe('fix');
  expect(notes.slice(0, 2)).toEqual([
    expect.stringMatching(/net\/spinning.sh does not show a fix: it passes on both/),
    expect.stringMatching(/net\/unbound shows the fix/),
  ]);
});
