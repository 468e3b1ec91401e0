import fs from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openCache } from '../../kernel/cache/cache.ts';
import { CountsWriter } from '../../kernel/coverage/counts.ts';
import { Recording } from '../../kernel/guest/recording.ts';
import { Script } from '../../kernel/script/script.ts';
import { Cases, baselineOf, mostPromisingFirst } from '../../workloads/baseline.ts';
import { mostTelling } from '../../workloads/suite-baseline.ts';
import { temporaryFolder } from './fake-tree.ts';

const script = new Script();
script.beStrict();
script.host(0);
const outcome = (counts) => ({ results: ['0', '0:a'], crashes: [], counts });

function countsOf(pairs) {
  const writer = new CountsWriter();
  for (const pair of pairs.toSorted(([a], [b]) => a - b)) writer.add(...pair);
  return String(writer);
}

test('a recording gives back the counts of any counters', () => {
  const pairs = fc.uniqueArray(fc.tuple(fc.nat(2000), fc.integer({ min: 1, max: 2 ** 40 })), {
    selector: ([counter]) => counter,
  });
  const range = fc.tuple(fc.nat(2000), fc.nat(600));
  const holds = (traces, ranges) => {
    const recording = Recording.of(
      traces.map(() => script),
      traces.map(countsOf).map(outcome),
    );
    const isWanted = ([counter]) =>
      ranges.some(([first, count]) => counter >= first && counter < first + count);
    expect(recording.counts()).toEqual(traces.map(countsOf));
    expect(recording.counts(ranges)).toEqual(traces.map((own) => countsOf(own.filter(isWanted))));
  };
  fc.assert(fc.property(fc.array(pairs, { minLength: 1 }), fc.array(range), holds), { seed: 1 });
});

test('a baseline is worked out again if its inputs differ, or its recording is damaged', async () => {
  const cache = openCache(temporaryFolder());
  const guest = { resources: { cache }, fingerprint: async () => 'a kernel' };
  let turns = 0;
  const baseline = (inputs) =>
    baselineOf(guest, inputs, async () => {
      const recording = Recording.of([script], [outcome('11')]);
      await recording.save(cache, 'key');
      return { cases: new Cases([recording]), summary: ++turns };
    });
  await baseline(['a']);
  const { cases, summary } = await baseline(['a']);
  expect(summary).toBe(1);
  expect(cases.outcome(0, '11')).toEqual(outcome('11'));
  expect(cases.scripts[0]).toMatchObject({ isStrict: true, operations: { length: 2 } });
  expect(String(cases.scripts[0])).toBe(String(script));
  expect((await baseline(['b'])).summary).toBe(2);
  expect((await baseline(undefined)).summary).toBe(3);
  fs.appendFileSync(join(cache, 'runs', 'key'), 'x');
  expect((await baseline(['a'])).summary).toBe(4);
});

test('every way through the change comes early, and no case is left out', () => {
  const counts = Array.from({ length: 320 }, (_, at) => (at === 301 ? 'rare' : 'usual'));
  const order = mostPromisingFirst([...counts.keys()], counts);
  expect([order.indexOf(301), new Set(order).size]).toEqual([4, 320]);
});

test('an old violation is taken only from traces that both kernels ran', () => {
  expect(
    mostTelling(
      { telling: [[1, 2], [3]] },
      [{ kind: 'always' }, { kind: 'sometimes' }],
      new Set([2]),
    ),
  ).toEqual([2]);
});
