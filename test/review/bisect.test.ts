import { describe, expect, test } from 'vitest';
import { type KernelTree, openTreeForReading } from '../../kernel/tree/tree.ts';
import { bisectText } from '../../report/bisect-text.ts';
import { ruleFrom } from '../../review/on-kernels/bisect-rule.ts';
import { type BisectReport, bisect } from '../../review/on-kernels/bisect.ts';
import type { ReplayedRun } from '../../review/on-kernels/replay.ts';
import { writeFiles } from '../kernel/fake-tree.ts';
import { type TestRepository, fakeRepository, stateOf } from '../support/repository.ts';

const runThat = (violates: string[], seen = 'A accepts', crash?: string): ReplayedRun => ({
  subject: 'Linux',
  steps: [
    { seen: [seen], violations: violates.map((property) => ({ property, complaint: 'wrong' })) },
  ],
  pending: [],
  crash: crash === undefined ? undefined : { title: crash, report: [] },
});

/** In place of a kernel: what the sources say decides how the trace runs. */
const runOn = async (sources: KernelTree): Promise<ReplayedRun | { unusable: string }> =>
  sources.read('net/b.c')!.includes('ERROR')
    ? { unusable: 'it does not build' }
    : runThat(sources.read('net/a.c')!.includes('BUG') ? ['fair'] : []);

const search = ({ path }: TestRepository, range: string): Promise<BisectReport> =>
  bisect(openTreeForReading(path), range, { property: 'fair', loops: false }, runOn);

function twenty(planted: number, broken: number[] = []): TestRepository & { ids: string[] } {
  const repository = fakeRepository();
  const ids = [repository.root];
  for (let n = 1; n <= 20; n++) {
    const files = {
      'net/a.c': n >= planted ? 'BUG' : 'a',
      'net/b.c': broken.includes(n) ? 'ERROR' : `${n}`,
    };
    ids.push(repository.commit(`Commit ${n}`, files));
  }
  return { ...repository, ids };
}

test.each([1, 7, 13, 20])('finds commit %i of twenty, within five tries', async (planted) => {
  const repository = twenty(planted);
  const report = await search(repository, 'HEAD~20..HEAD');
  expect(report.firstBad).toEqual({
    commit: repository.ids[planted],
    subject: `Commit ${planted}`,
  });
  expect(report.steps.length).toBeLessThanOrEqual(2 + 5);
  expect(bisectText(report)).toContain(
    `Fixes: ${repository.ids[planted]!.slice(0, 12)} ("Commit ${planted}")`,
  );
});

test('skips a run of commits that do not build, without trying each', async () => {
  const broken = [6, 7, 8, 9, 10, 11, 12, 13, 14];
  const { firstBad, steps } = await search(twenty(17, broken), 'HEAD~20..HEAD');
  expect(firstBad?.subject).toBe('Commit 17');
  const skips = steps.filter(({ mark }) => mark === 'skip').length;
  expect(skips).toBeGreaterThan(0);
  expect(skips).toBeLessThan(broken.length);
});

test('names every suspect when the planted commit hides among skipped ones', async () => {
  const report = await search(twenty(9, [8, 9]), 'HEAD~20..HEAD');
  expect(report).toMatchObject({ ok: false, firstBad: null });
  expect(report.suspects.map(({ subject }) => subject).sort()).toEqual([
    'Commit 10',
    'Commit 8',
    'Commit 9',
  ]);
  expect(bisectText(report)).toMatch(/^undecided/);
});

test("leaves alone, and is not misled by, the user's own bisection and unsaved work", async () => {
  const repository = twenty(15);
  repository.git('bisect', 'start', 'HEAD~12', 'HEAD~20');
  writeFiles(repository.path, { 'net/a.c': 'BUG, not committed' });
  const before = stateOf(repository.path);
  expect((await search(repository, 'main~20..main')).firstBad?.subject).toBe('Commit 15');
  expect(stateOf(repository.path)).toBe(before);
});

test('follows merges, and starts where a good branch parted', async () => {
  const repository = fakeRepository();
  const { git, commit } = repository;
  git('checkout', '-qb', 'stable');
  commit('Backport', { 'net/c.c': 'stable' });
  git('checkout', '-qb', 'topic', 'main');
  commit('Prepare', { 'net/d.c': '1' });
  const planted = commit('Plant', { 'net/a.c': 'BUG' });
  commit('Finish', { 'net/d.c': '2' });
  git('checkout', '-q', 'main');
  for (const n of '123') commit(`Other ${n}`, { 'net/b.c': n });
  git('merge', '-q', '-m', 'Merge', 'topic');
  expect((await search(repository, 'stable..main')).firstBad?.commit).toBe(planted);
});

test.each([
  ['HEAD~5..HEAD', /already goes wrong at the good end: fair/],
  ['HEAD~20..HEAD~15', /same at both ends/],
  ['HEAD~17..HEAD', /good end, \w+, cannot be used: it does not build/],
])('checks the ends of %s', async (range, why) => {
  await expect(search(twenty(10, [3]), range)).rejects.toThrow(why);
});

describe('what counts as going wrong', () => {
  const marks = (
    good: ReplayedRun,
    bad: ReplayedRun,
    others: ReplayedRun[],
    property?: string,
  ): string[] =>
    others.map((run) => ruleFrom(good, bad, { property, loops: false }).judge(run).mark);

  test("the trace's own property, whatever else is violated; a crash hides it", () => {
    const others = [runThat(['old', 'other']), runThat(['fair']), runThat([], '', 'BUG')];
    expect(marks(runThat(['old']), runThat(['old', 'other', 'fair']), others, 'fair')).toEqual([
      'good',
      'bad',
      'skip',
    ]);
  });

  test('a crash, under any title', () => {
    const others = [runThat([], '', 'BUG at a.c:12'), runThat(['fair'])];
    expect(marks(runThat([]), runThat([], '', 'BUG at a.c:10'), others)).toEqual(['bad', 'good']);
  });

  test('a difference, if no property says more', () => {
    const others = [runThat([]), runThat([], 'B accepts')];
    expect(marks(runThat([]), runThat([], 'B accepts'), others)).toEqual(['good', 'bad']);
  });

  test('what is still pending, only at the end of a loop', () => {
    const owing = { ...runThat([]), pending: [{ property: 'ends', complaint: 'never' }] };
    expect(ruleFrom(runThat([]), owing, { loops: true }).symptom).toBe('ends is violated');
    expect(() => ruleFrom(runThat([]), owing, { loops: false })).toThrow(/same at both ends/);
  });
});
