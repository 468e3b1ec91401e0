import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { gitIn, stateOf } from '../support/repository.ts';
import { NEWEST, diffOf, kernelTree, patchedCopy } from '../support/trees.ts';

const scratch = scratchFolder();
const SMALL = ['--model', 'reuseport', '--set', 'changes=0', '--walks', '0'];
const GROUP = ['net/core/sock_reuseport.c', 'reuseport_select_sock_by_hash'];
const STREAM = ['net/core/stream.c', 'sk_stream_error'];

// The other commits change no source, so that they share kernels: three builds in all.
const EDITS: Record<number, unknown[]> = {
  9: [...STREAM, /\{\n/, '{\n\tdoes not compile\n'],
  12: [...STREAM, /\tdoes not compile\n/, ''],
  14: [...GROUP, /hash, num_socks\)/, 'hash, num_socks - 1)'],
};

test('bisect finds a planted commit among twenty, past some that do not build', () => {
  const tree = patchedCopy(kernelTree(NEWEST), '', join(scratch.path, 'checkout'));
  const git = gitIn(tree);
  git('init', '-q');
  git('add', '-f', 'net/core', 'Makefile');
  git('commit', '-qm', 'Base');
  for (let n = 1; n <= 20; n++) {
    const input = EDITS[n] && diffOf(tree, [EDITS[n]]);
    if (input) execFileSync('patch', ['-p1', '--silent', '-d', tree], { input });
    git('commit', '-qa', '--allow-empty', '-m', `Commit ${n}`);
  }
  const range = ['--git', 'HEAD~20..HEAD', '--tree', tree];
  const { status, ...result } = patchwitnessJson(['review', ...range, ...SMALL]);
  expect(status).toBe(1);
  const saved = scratch.write('result.json', JSON.stringify(result));
  const finding = result.findings.findIndex(({ change }) => change === 'broken') + 1;

  const before = stateOf(tree);
  const report = patchwitnessJson(['bisect', saved, '--finding', `${finding}`, ...range]);
  expect(report).toMatchObject({
    status: 0,
    firstBad: { commit: git('rev-parse', 'HEAD~6'), subject: 'Commit 14' },
  });
  expect(report.steps).toContainEqual(
    expect.objectContaining({
      mark: 'skip',
      reason: expect.stringMatching(/does not build.*stream\.c/),
    }),
  );
  expect(stateOf(tree)).toBe(before);
});
