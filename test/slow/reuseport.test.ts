import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { patchwitness, patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { FULL_SCAN } from '../support/kernel-patches.ts';
import { runInGuest } from '../support/run-in-guest.ts';
import { reuseportThread } from '../support/saved-thread.ts';
import { WITH_DCCP, diffOf, kernelTree, patchedCopy } from '../support/trees.ts';

const scratch = scratchFolder();
const tree = kernelTree(WITH_DCCP);
const REUSEPORT_THREAD = reuseportThread(tree);
const thread = scratch.write('thread.txt', REUSEPORT_THREAD ?? '');

test.runIf(REUSEPORT_THREAD)(
  'the v2 patch fixes one order of listeners and breaks the other',
  async () => {
    const result = patchwitnessJson([
      'review',
      thread,
      '--tree',
      tree,
      ...['--model', 'reuseport'],
      '--reproducers',
      scratch.path,
    ]);
    expect(result).toMatchObject({
      status: 1,
      verdict: 'regression',
      evidence: 'kernel',
      applied: 'reduced-context',
    });
    const best = (change) =>
      result.findings.find(
        (each) => each.property === 'best-listener-wins' && each.change === change,
      );
    expect(best('fixed').trace.length).toBeLessThanOrEqual(4);
    expect(best('broken').trace.length).toBeLessThanOrEqual(4);

    // Its batches hang and lose their counts, but the findings' own boots ran the new code.
    // Whether a condition goes both ways depends on how far a batch gets before it hangs.
    const unrun = result.coverage.gaps.filter((gap) => !gap.includes('went only one way'));
    expect(unrun.join()).not.toMatch(/never ran|compute_reuseport_score|__inet_hash/);

    const trace = scratch.write('broken.json', JSON.stringify(best('broken')));
    const { runs } = patchwitnessJson(['replay', trace, '--tree', tree, '--patch', thread]);
    expect(runs.map(({ steps }) => steps.at(-1).violations.length > 0)).toEqual([false, true]);

    const reproducer = join(scratch.path, 'reuseport.best-listener-wins.broken.c');
    const before = await runInGuest(reproducer, tree);
    const after = await runInGuest(reproducer, tree, readFileSync(thread));
    expect([before.status, after.status]).toEqual([0, 1]);
    expect(before.output).toMatch(/^KTAP version 1\n1\.\.1\n(#.*\n)*ok 1 /);
    expect(after.output).toMatch(/^not ok 1 /m);
  },
);

test('a full scan is a fix', () => {
  const result = patchwitnessJson(['review', '-', '--tree', tree, '--model', 'reuseport'], {
    input: diffOf(tree, FULL_SCAN),
  });
  expect(result).toMatchObject({ status: 0, verdict: 'fix', evidence: 'kernel', applied: 'exact' });
});

test('a patched tree does not conform', () => {
  const patched = patchedCopy(tree, diffOf(tree, FULL_SCAN), join(scratch.path, 'patched'));
  const { status, ok, models } = patchwitnessJson([
    'conform',
    'reuseport',
    '--tree',
    patched,
    '--no-sanitize',
  ]);
  expect({ status, ok }).toEqual({ status: 1, ok: false });
  expect(Math.min(...models[0].mismatches.map(({ trace }) => trace.length))).toBe(3);
});

test('a missing compiler gets one clear message', () => {
  const { status, stderr } = patchwitness(['review', '-', '--tree', tree], {
    input: diffOf(tree, FULL_SCAN),
    env: { PATH: scratch.path },
  });
  expect(status).toBe(2);
  expect(stderr).toMatch(/^patchwitness: .*gcc.*\n$/);
});
