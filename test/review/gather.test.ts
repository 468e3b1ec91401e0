import { expect, test } from 'vitest';
import { gather } from '../../review/on-kernels/gather.ts';

const found = (...changes) => ({
  comparison: { findings: changes.map((change) => ({ change, property: 'p', complaint: 'c' })) },
});

test('what is broken is told at once, unless the report is about to', async () => {
  const told = [];
  let release;
  const held = new Promise((resolve) => (release = resolve));
  const runs = {
    old: async () => found('still-violated', 'fixed'),
    quick: async () => found('fixed', 'broken', 'broken'),
    slow: () => held.then(() => found('broken')),
  };
  const evidence = await gather(
    Object.keys(runs).map((name) => ({ name })),
    { onProgress: (...args) => release(told.push(args)) },
    ({ name }) => runs[name](),
  );
  expect(evidence.size).toBe(3);
  expect(told).toEqual([
    ['confirmed broken, while the rest runs: quick: p: c (and 1 more)', 'lasting'],
  ]);
});
