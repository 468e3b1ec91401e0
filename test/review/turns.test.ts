import { expect, test } from 'vitest';
import { runInTurns } from '../../review/on-kernels/turns.ts';

const PANIC = { kind: 'panic', title: 'a panic' };
const evidence = (findings = [], more = {}) => ({
  comparison: { findings },
  oldWarnings: [],
  ...more,
});
const guests = { before: {}, after: { with: (settings) => ({ settings }) } };
const run = (workloads, options = {}) =>
  runInTurns(
    new Map(Object.entries(workloads).map(([name, own]) => [{ name }, own])),
    guests,
    {},
    options,
  );
const findingsOf = (result) =>
  [...result.evidence.values()].flatMap(({ comparison }) => comparison.findings);

const late = { change: 'broken', property: 'late' };
const sampled = async () => evidence([], { rest: async () => evidence([late]) });

test.each([
  ['nothing', evidence(), {}],
  ['a fix', evidence([{ change: 'fixed' }]), {}],
  [
    'an old warning',
    evidence([{ change: 'broken', crash: { title: 'w' } }], { oldWarnings: ['w'] }),
    {},
  ],
  [
    'a regression that a baseline may excuse',
    evidence([{ change: 'broken' }]),
    { runsEveryCase: true },
  ],
])('after %s, what was left for later runs', async (_, first, options) => {
  const result = await run({ first: async () => first, sampled }, options);
  expect(findingsOf(result)).toContain(late);
  expect(result.incomplete).toEqual([]);
});

test('after a regression it does not, and the report says so', async () => {
  const result = await run({ first: async () => evidence([{ change: 'broken' }]), sampled });
  expect(findingsOf(result)).not.toContain(late);
  expect(result.incomplete).toEqual([expect.stringMatching(/left out of sampled$/)]);
});

test('a batch is given up at the third like death, and runs in full if that was no finding', async () => {
  const asked = [];
  const dying = async ({ after }) => {
    asked.push([2, 3].map((deaths) => after.settings?.givesUp(Array(deaths).fill(PANIC))));
    return evidence();
  };
  await run({ dying });
  expect(asked).toEqual([
    [false, true],
    [undefined, undefined],
  ]);
});

test('a second turn spares reboots too, and runs again in full if that was no finding', async () => {
  const asked = [];
  const rest = async ({ after }) => {
    asked.push(after.settings?.givesUp(Array(3).fill(PANIC)));
    return evidence();
  };
  await run({ later: async () => evidence([], { rest }) });
  expect(asked).toEqual([true, undefined]);
});

test('a workload knows the crashes of those before it, however long they take', async () => {
  const known = [];
  const crashing = (title, ms) => async (_, target) => {
    known.push(await target.knownCrashes());
    await new Promise((resolve) => setTimeout(resolve, ms));
    return evidence([{ change: 'broken', crash: { title } }]);
  };
  await run({ slow: crashing('a', 20), quick: crashing('b', 0) });
  expect(known).toEqual([[], ['a']]);
});

test('once the kernel has hung, later batches know, but not a run in full', async () => {
  const asked = [];
  const dying =
    (death) =>
    async ({ after }) => {
      asked.push(after.settings?.hasHung());
      after.settings?.givesUp([death]);
      return evidence();
    };
  await run({ a: dying(PANIC), b: dying({ kind: 'hang', title: 'a hang' }), c: dying(PANIC) });
  expect(asked).toEqual([false, false, true, undefined]);
});
