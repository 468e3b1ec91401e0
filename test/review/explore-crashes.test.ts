import { expect, test, vi } from 'vitest';
import { crashesIn } from '../../kernel/guest/crashes.ts';
import { exploreText } from '../../report/explore-text.ts';
import { crashesOf } from '../../review/on-kernels/explore-report.ts';

vi.mock('../../kernel/guest/stack.ts', async (original) => ({
  ...(await original()),
  symbolise: async () => ({ stack: [] }),
}));

const FAULTS = {
  fly: crashesIn([
    'WARNING: at kite.c fly',
    'LEAK: a reference to the module kite is never dropped',
  ]),
  land: crashesIn(['WARNING: at kite.c land']),
};

test('the reports of one fault are shrunk once, and printed with one trace', async () => {
  const guest = {
    kernel: { profile: {} },
    with: () => guest,
    run: async (scripts) =>
      scripts.map((events) => ({ crashes: events.flatMap(({ type }) => FAULTS[type] ?? []) })),
  };
  const trace = { parameters: {}, events: ['wait', 'fly', 'land'].map((type) => ({ type })) };
  const met = [FAULTS.fly[0], ...FAULTS.land, FAULTS.fly[1]];
  const progress = [];
  const crashes = await crashesOf(
    {
      crashes: new Map(met.map((crash) => [crash.signature, { crash, trace }])),
      guest,
      language: { drive: (script) => ({ script }), simpler: () => [] },
    },
    { name: 'kites' },
    (text) => progress.push(text),
  );
  expect(progress).toHaveLength(2);
  expect(crashes.map(({ steps, repeats }) => [...steps, repeats])).toEqual([
    ['fly', true],
    ['land', true],
    ['fly', true],
  ]);
  expect(exploreText({ kernel: '7.3', traces: 1, corpus: 0, coverage: [], crashes })).toMatch(
    /crash .* fly\s+1 +fly\s+also .* module kite .*\s+crash .* land\s+1 +land\s*$/,
  );
});
