import { execFileSync, spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { openTreeForReading } from '../../kernel/tree/tree.ts';
import { admit } from '../../review/input/apply-safely.ts';
import { treeAtBase } from '../../review/input/base-commit.ts';
import { type Judge, reviewEachStep } from '../../review/on-kernels/each-step.ts';
import { reviewOnKernel } from '../../review/on-kernels/review.ts';
import { type KernelFinding, noVerdict } from '../../review/result.ts';
import { fakeTree, temporaryFolder, writeFiles } from '../kernel/fake-tree.ts';
import { mail, patchesOf, text } from '../mail/fixtures.ts';

const edit = (path: string, from: string, to: string): string =>
  text(`--- a/${path}`, `+++ b/${path}`, '@@ -1 +1 @@', `-${from}`, `+${to}`);
const KERNEL_EDIT = edit('net/a.c', 'a', 'x');

describe('--each', () => {
  /** Goes by what net/a.c says, on the tree and in the overlay that a build would be given. */
  const judge: Judge = async (patches, tree) => {
    const application = admit(patches, tree, {});
    if (!application.applied) return noVerdict('not-applied', '', application.reason);
    const before = tree.overlay?.findLast(({ path }) => path === 'net/a.c')?.content;
    const after = application.edits.find(({ path }) => path === 'net/a.c')?.content;
    if (after === undefined) return reviewOnKernel(patches, tree, [], {});
    if (before === 'error\n' || after === 'error\n')
      return { ...noVerdict('build-failed', '', ''), baseBuilds: before !== 'error\n', log: 'cc' };
    const findings = [{ property: 'it-works', change: 'broken' } as KernelFinding];
    return after === 'bug\n'
      ? { ...noVerdict('regression', '', ''), findings }
      : noVerdict('fix', '', '');
  };
  const review = async (...diffs: string[]) => {
    const patches = await patchesOf(diffs.map((diff, at) => mail(`step ${at + 1}`, diff)).join(''));
    const tree = openTreeForReading(fakeTree({ 'Documentation/a': 'a\n' }));
    const result = await reviewEachStep(patches, tree, judge, {});
    return { ...result, steps: result.series?.map(({ verdict }) => verdict) };
  };

  test('a regression that a later patch mends is named', async () => {
    expect(
      await review(KERNEL_EDIT, edit('net/a.c', 'x', 'bug'), edit('net/a.c', 'bug', 'y')),
    ).toMatchObject({
      verdict: 'regression',
      reason: 'Patch 2 of 3 ("step 2") breaks it-works.',
      steps: ['fix', 'regression', 'fix'],
    });
  });

  test('a step that does not build is named, and the next is not blamed', async () => {
    expect(
      await review(edit('net/a.c', 'a', 'error'), edit('net/a.c', 'error', 'y')),
    ).toMatchObject({
      verdict: 'build-failed',
      reason: 'Patch 1 of 2 ("step 1") does not build.',
      log: 'cc',
      steps: ['build-failed', 'incomplete'],
    });
  });

  test('a step outside the kernel spoils nothing', async () => {
    expect(await review(edit('Documentation/a', 'a', 'b'), KERNEL_EDIT)).toMatchObject({
      verdict: 'fix',
      steps: ['not-covered', 'fix'],
    });
  });
});

describe('files that the build never reads', () => {
  const binary = text(
    'diff --git a/tools/p.png b/tools/p.png',
    'index 1..2 100644',
    'GIT binary patch',
    'literal 0',
    '',
  );
  const treeWithLinks = () => {
    const root = fakeTree({ MAINTAINERS: 'a\n', 'tools/a': 'a\n' });
    symlinkSync('../net/a.c', join(root, 'tools/link.c'));
    symlinkSync(temporaryFolder(), join(root, 'tools/elsewhere'));
    return openTreeForReading(root);
  };

  test.each([
    ['MAINTAINERS', edit('MAINTAINERS', 'other', 'b')],
    ['Documentation/absent.rst', edit('Documentation/absent.rst', 'a', 'b')],
    ['tools/p.png', binary],
    ['tools/link.c', edit('tools/link.c', 'a', 'b')],
  ])('%s is left out, and the rest applies', async (path, diff) => {
    expect(admit(await patchesOf(diff + KERNEL_EDIT), treeWithLinks(), {})).toMatchObject({
      edits: [{ path: 'net/a.c', content: 'x\n' }],
      placements: [{ patch: 0, path: 'net/a.c' }],
      skipped: [{ path }],
    });
  });

  test.each([
    'tools/../net/b.c',
    'tools/elsewhere/a',
    'tools/include/a.h',
    'Documentation/Kconfig',
    'net/b.c',
  ])('a failure in %s still blocks', async (path) => {
    const patches = await patchesOf(edit(path, 'other', 'b') + KERNEL_EDIT);
    expect(admit(patches, treeWithLinks(), {}).applied).toBe(false);
  });

  test('a patch of which nothing applied is no pass', async () => {
    const patches = await patchesOf(edit('tools/a', 'other', 'b'));
    expect(await reviewOnKernel(patches, treeWithLinks(), [], {})).toMatchObject({
      verdict: 'not-covered',
      notes: [expect.stringContaining('tools/a: hunk 1')],
    });
  });
});

test.skipIf(spawnSync('git').error)('base-commit is used when the tree has it', () => {
  const cwd = fakeTree();
  const identity = ['-c', 'user.name=Author', '-c', 'user.email=author@example.org'];
  const git = (...args: string[]): string =>
    execFileSync('git', [...identity, ...args], { cwd, env: { PATH: process.env.PATH } })
      .toString()
      .trim();
  git('init', '-q');
  git('add', '-A');
  git('commit', '-qm', 'Base');
  writeFiles(cwd, { 'net/a.c': 'later\n' });
  const at = (commit: string, prerequisites = 0): unknown[] => {
    const { tree, notes } = treeAtBase(openTreeForReading(cwd), { commit, prerequisites });
    return [tree.read('net/a.c'), ...notes];
  };
  const head = git('rev-parse', 'HEAD');
  expect(at(head)).toEqual(['a\n', expect.stringContaining('was used')]);
  expect(at('f'.repeat(40))).toEqual(['later\n', expect.stringContaining('does not have it')]);
  expect(at(head, 1)).toEqual(['later\n', expect.stringContaining('needs other patches')]);
});
