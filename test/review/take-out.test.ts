import { expect, test } from 'vitest';
import { openTreeForReading } from '../../kernel/tree/tree.ts';
import { pullRequestAdvice } from '../../mail/pull-request.ts';
import { takeOut } from '../../review/input/take-out.ts';
import { reviewOnKernel } from '../../review/on-kernels/review.ts';
import { fakeTree } from '../kernel/fake-tree.ts';
import { DIFF, PATCHED, SOURCE, mail, patchesOf, text } from '../mail/fixtures.ts';

const treeWith = (files: Record<string, string>) => openTreeForReading(fakeTree(files));
const edit = (path: string, from: string, to: string): string =>
  text(`--- a/${path}`, `+++ b/${path}`, '@@ -1 +1 @@', `-${from}`, `+${to}`);
const seriesOf = (...diffs: string[]) =>
  patchesOf(diffs.map((diff, at) => mail(`step ${at + 1}`, diff)).join(''));

test('a patch that the tree has is taken out, wherever its lines have moved', async () => {
  const taken = takeOut(await patchesOf(DIFF), treeWith({ 'queue.c': `\n\n${PATCHED}` }));
  expect(taken?.patches).toBe(1);
  expect(taken?.tree.read('queue.c')).toBe(`\n\n${SOURCE}`);
});

test.each([
  ['applies', SOURCE],
  ['is half there', PATCHED.replace('\tq->count++;\n', '')],
])('a patch that %s is not taken out', async (_, source) => {
  expect(takeOut(await patchesOf(DIFF), treeWith({ 'queue.c': source }))).toBeUndefined();
});

test.each([
  ['two', 1],
  ['three', 2],
  ['four', 3],
])('of a series, as many parts are taken out as the tree has: %s', async (state, patches) => {
  const series = await seriesOf(
    edit('net/a.c', 'one', 'two'),
    edit('net/a.c', 'two', 'three'),
    edit('net/a.c', 'three', 'four'),
    edit('Documentation/a', 'old', 'new'),
  );
  const taken = takeOut(series, treeWith({ 'net/a.c': `${state}\n`, 'Documentation/a': 'old\n' }));
  expect([taken?.patches, taken?.tree.read('net/a.c')]).toEqual([patches, 'one\n']);
});

test('a new file goes, and a deleted one comes back', async () => {
  const diff = text(
    ...['--- /dev/null', '+++ b/net/a.c', '@@ -0,0 +1 @@', '+a'],
    ...['--- a/net/old.c', '+++ /dev/null', '@@ -1 +0,0 @@', '-old'],
  );
  const { tree } = takeOut(await patchesOf(diff), treeWith({}))!;
  expect([tree.read('net/a.c'), tree.read('net/old.c')]).toEqual([undefined, 'old\n']);
});

test('lines that are put back must not steer the build either', async () => {
  const patches = await patchesOf(edit('net/Makefile', 'x := $(shell date)', 'obj-y += a.o'));
  const taken = takeOut(patches, treeWith({ 'net/Makefile': 'obj-y += a.o\n' }))!;
  expect(await reviewOnKernel(patches, taken.tree, [], {}, taken)).toMatchObject({
    verdict: 'not-applied',
    reason: expect.stringContaining('--allow-build-changes'),
  });
});

test("a hunk that does not apply is shown beside the tree's lines", async () => {
  const drifted = `\n\n${SOURCE.replace('q->tail++', 'advance(q)')}`;
  const result = await reviewOnKernel(
    await patchesOf(DIFF),
    treeWith({ 'queue.c': drifted }),
    [],
    {},
  );
  expect(result.reason).toMatch(/^The patch does not apply to Linux 6\.12\.3: queue.c: hunk 1/);
  expect(result.log!.split('\n').filter((line) => !line.startsWith(' '))).toEqual([
    'The hunk expects, at line 7:',
    '! \tq->tail++;',
    'The tree has, at line 9:',
    '! \tadvance(q);',
  ]);
});

test('a pull request gets the commands that review it', () => {
  const request = (url: string): string =>
    text(
      `The following changes since commit ${'a'.repeat(40)}:`,
      '\n  kite: land (2026-01-01 00:00:00 +0000)\n',
      'are available in the Git repository at:',
      `\n  ${url} tags/kites\n`,
      `for you to fetch changes up to ${'b'.repeat(40)}:`,
    );
  expect(pullRequestAdvice(request('https://example.org/k.git'))).toMatch(
    /fetch https:\/\/example.org\/k.git tags\/kites\n.*--git a{12}\.\.b{12}$/,
  );
  expect(pullRequestAdvice(request('https://example.org/$(date)'))).toContain('fetch URL BRANCH');
  expect(pullRequestAdvice('Please pull harder.')).toBeUndefined();
});
