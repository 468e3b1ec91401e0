import fc from 'fast-check';
import { expect, test } from 'vitest';
import { assign, emit, setup } from 'xstate';
import { checkGraph } from '../../checker/exhaustive/check.ts';
import { compareGraphs } from '../../checker/exhaustive/compare-graphs.ts';
import { observe } from '../../checker/define/property.ts';
import { VariantSubject } from '../../checker/plan/simulator.ts';
import { planSuite } from '../../checker/trials/suite.ts';
import { currentVariant, defineVariant } from '../../checker/define/variant.ts';
import { modelOf, search } from '../support/counter.ts';
import { compareSubjects } from '../support/judge.ts';

const EVENTS = [0, 1, 2];

/** `table[state][event]` is the next state, or null. */
const decisionsFor = (table) => ({
  guards: { enabled: ({ context, event }) => table[context.at][event.number] !== null },
  actions: { move: assign(({ context, event }) => ({ at: table[context.at][event.number] })) },
});

function graphModel({ table, pending, fairness }) {
  const machine = setup(decisionsFor(table)).createMachine({
    context: { at: 0 },
    on: {
      go: {
        guard: 'enabled',
        actions: ['move', emit(({ context }) => ({ type: 'at', at: context.at }))],
      },
    },
  });
  const model = modelOf(
    machine,
    EVENTS.map((number) => ({ type: 'go', number })),
  );
  const property = observe(model, {
    initial: 0,
    update: (_, { observations }) => observations[0].at,
  }).eventually('leaves', '', {
    pending: ({ seen }) => pending[seen] && 'stuck',
    fairness: ({ number }) => fairness[number],
    rounds: 5,
  });
  return { model, properties: [property] };
}

/** Whether a run that takes exactly these steps for ever, or stops at `stop`, is fair. */
function isFair({ table, fairness }, steps, stop) {
  const states = steps.length > 0 ? steps.map(([state]) => state) : [stop];
  return EVENTS.every((event) => {
    const enabled = (state) => table[state][event] !== null;
    if (!fairness[event] || steps.some(([, taken]) => taken === event)) return true;
    return fairness[event] === 'weak' ? !states.every(enabled) : !states.some(enabled);
  });
}

function distances(from, steps, table) {
  const distance = new Map([[from, 0]]);
  for (const [at, far] of distance) {
    for (const [state, event] of steps) {
      if (state === at && !distance.has(table[state][event]))
        distance.set(table[state][event], far + 1);
    }
  }
  return distance;
}

/** Tries every set of steps as the ones that repeat. Returns the distance to the nearest violation. */
function oracle(graph) {
  const { table, pending } = graph;
  const all = table.flatMap((row, state) =>
    EVENTS.filter((event) => row[event] !== null).map((event) => [state, event]),
  );
  const distance = distances(0, all, table);
  const inside = all.filter(([state, event]) => pending[state] && pending[table[state][event]]);
  const traps = [...distance.keys()].filter((state) => pending[state] && isFair(graph, [], state));
  for (let subset = 1; subset < 2 ** inside.length; subset++) {
    const steps = inside.filter((_, index) => subset & (1 << index));
    const touched = [...new Set(steps.flatMap(([state, event]) => [state, table[state][event]]))];
    if (!isFair(graph, steps)) continue;
    if (touched.every((state) => distances(state, steps, table).size === touched.length))
      traps.push(...touched);
  }
  return Math.min(...traps.map((state) => distance.get(state) ?? Infinity));
}

const exactly = (length, item) => fc.array(item, { minLength: length, maxLength: length });
const graphs = fc.record({
  table: exactly(4, exactly(EVENTS.length, fc.option(fc.nat(3), { freq: 3 }))),
  pending: exactly(4, fc.constantFrom(true, true, false)),
  fairness: exactly(EVENTS.length, fc.constantFrom('weak', 'strong', undefined)),
});

test('agrees with brute force on random graphs, and its loops are real and fair', () => {
  const seen = new Set();
  const property = fc.property(graphs, (graph) => {
    const { model, properties } = graphModel(graph);
    const [{ status, trace, loop }] = checkGraph(search(model, properties)).properties;
    expect(trace?.length ?? Infinity).toBe(oracle(graph));
    seen.add(status === 'holds' ? status : loop.length > 0 ? 'cycle' : 'deadlock');
    if (status === 'holds') return;
    const start = trace.reduce((state, { number }) => graph.table[state][number], 0);
    const steps = [];
    const end = loop.reduce(
      (state, { number }) => (steps.push([state, number]), graph.table[state][number]),
      start,
    );
    expect(end).toBe(start);
    expect([start, ...steps.map(([state]) => state)].every((state) => graph.pending[state])).toBe(
      true,
    );
    expect(isFair(graph, steps, start)).toBe(true);
  });
  fc.assert(property, { seed: 3, numRuns: 600, unbiased: true });
  expect([...seen].sort()).toEqual(['cycle', 'deadlock', 'holds']);
});

test.each([
  ['weak', 'violated'],
  ['strong', 'holds'],
])('an exit that comes and goes, under %s fairness: %s', (fairness, status) => {
  const table = [
    [1, 2, null],
    [0, null, null],
    [null, null, null],
  ];
  const { model, properties } = graphModel({
    table,
    pending: [true, true, false],
    fairness: ['weak', fairness],
  });
  expect(checkGraph(search(model, properties)).properties[0].status).toBe(status);
});

test('the edge of an unfinished search is no deadlock', () => {
  const table = [
    [1, null, null],
    [2, null, null],
    [null, null, null],
  ];
  const { model, properties } = graphModel({
    table,
    pending: [true, true, false],
    fairness: ['weak'],
  });
  expect(checkGraph(search(model, properties, { maxDepth: 1 })).properties[0].status).toBe(
    'unknown',
  );
});

// Event 1 asks, and the fair event 0 works towards state 0 again.
const served = {
  table: [
    [null, 1, null],
    [0, null, null],
    [0, null, null],
  ],
  pending: [false, true, true],
  fairness: ['weak'],
};
test.each([
  [
    'never served',
    [
      [null, 1, null],
      [1, null, null],
      [0, null, null],
    ],
    ['broken'],
  ],
  [
    'served a step later',
    [
      [null, 1, null],
      [2, null, null],
      [0, null, null],
    ],
    [],
  ],
])('a request that is %s, searched and tried', async (_, table, changes) => {
  const { model, properties } = graphModel(served);
  const [before, after] = [
    currentVariant(model),
    defineVariant(model, { name: 'after', ...decisionsFor(table) }),
  ];
  const suite = planSuite(before, properties, { walks: { seed: 1, walks: 0, length: 1 } });
  const tried = await compareSubjects({
    model,
    properties,
    suite,
    before: new VariantSubject(before),
    after: new VariantSubject(after),
  });
  for (const { findings } of [
    compareGraphs(search(before, properties), search(after, properties)),
    tried,
  ]) {
    expect(findings.map(({ change }) => change)).toEqual(changes);
    for (const { trace, loop } of findings)
      expect([trace, loop]).toEqual([[{ type: 'go', number: 1 }], [{ type: 'go', number: 0 }]]);
  }
});

test('a subject that is still at work after a long fair run is undecided', async () => {
  const { model, properties } = graphModel(served);
  const before = currentVariant(model);
  const neverServing = new VariantSubject(
    defineVariant(model, {
      name: 'after',
      ...decisionsFor([
        [null, 1, null],
        [1, null, null],
        [0, null, null],
      ]),
    }),
  );
  const after = {
    run: async (traces) =>
      (await neverServing.run(traces)).map((run) => ({ ...run, sends: run.steps.map(() => true) })),
  };
  const suite = planSuite(before, properties, { walks: { seed: 1, walks: 0, length: 1 } });
  const plan = { model, properties, suite, before: new VariantSubject(before), after };
  const { findings, incomplete } = await compareSubjects(plan);
  expect([findings, incomplete]).toEqual([[], [expect.stringContaining('undecided')]]);
});
