import fc from 'fast-check';
import { expect, test } from 'vitest';
import { and, assign, emit, enqueueActions, not, raise, setup, stateIn } from 'xstate';
import twoPhaseCommit, { properties as commitProperties } from '../../bench/two-phase-commit.ts';
import { checkGraph } from '../../checker/exhaustive/check.ts';
import { VectorSet } from '../../checker/engine/vector-set.ts';
import { check, invariant } from '../../index.ts';
import { variantsOf } from '../../review/catalogue/catalogue.ts';
import { loadCatalogue } from '../../review/catalogue/load-catalogue.ts';
import { modelOf, search } from '../support/counter.ts';

const catalogue = await loadCatalogue();

/** Every state and step of a search, as plain data. */
function contents(graph) {
  const { system, states, edges } = graph;
  const vector = system.initial.slice();
  return Array.from({ length: graph.expanded }, (_, state) => ({
    control: system.layout.control(states.read(state, vector)),
    context: system.layout.context(vector),
    steps: edges
      .from(state)
      .map((edge) => [system.stepJudge.step(edges.labels.items[edge]), edges.targets.items[edge]]),
  }));
}

function expectAgreement(subject, properties, options) {
  const [table, xstate] = ['table', 'xstate'].map((engine) =>
    search(subject, properties, { ...options, engine }),
  );
  expect(contents(table)).toEqual(contents(xstate));
  expect({ ...checkGraph(table), fallback: undefined }).toEqual(checkGraph(xstate));
  return table;
}

const variants = catalogue.entries.flatMap((entry) =>
  variantsOf(entry).map((variant) => [entry.model.name, variant.name, variant, entry]),
);

test.each(variants)('the engines agree on %s@%s', (_, __, variant, { properties }) => {
  expect(expectAgreement(variant, properties, { maxStates: 300 }).system.fallback).toBeUndefined();
});

const FIELDS = ['a', 'b', 'c'];
const LEAVES = ['flat', 'one', 'two', 'left1', 'left2', 'right1', 'right2', 'rightDone'];
const TARGETS = [...LEAVES, 'nested', 'both', 'history', 'end'].map((id) => `#${id}`);
const field = fc.constantFrom(...FIELDS);
const small = fc.nat(2);

const comparison = fc.tuple(field, small).map(
  ([name, value]) =>
    ({ context, event }) =>
      context[name] !== (value + (event.by ?? 0)) % 3,
);
const guard = fc.oneof(
  comparison,
  comparison.map(not),
  fc.tuple(comparison, comparison).map(and),
  fc.constant({ type: 'below', params: 2 }),
);
const action = fc.oneof(
  fc
    .tuple(field, field, small)
    .map(([to, from, add]) =>
      assign({ [to]: ({ context, event }) => (context[from] + add + (event.by ?? 0)) % 3 }),
    ),
  fc
    .tuple(field, field)
    .map(([one, other]) =>
      assign(({ context }) => ({ ...context, [one]: context[other], [other]: context[one] })),
    ),
  field.map((name) =>
    emit(({ context, event }) => ({ type: 'shown', value: context[name], on: event.type })),
  ),
  fc.tuple(guard, field).map(([condition, name]) =>
    enqueueActions(({ context, enqueue, check }) => {
      if (check(condition)) enqueue('bump');
      // The old context, read after the new one exists.
      enqueue.emit((now) => ({ type: 'pair', old: context[name], now: now.context[name] }));
    }),
  ),
);
const actions = fc.array(action, { maxLength: 2 });
const transition = fc.record(
  { guard, actions, target: fc.constantFrom(...TARGETS), reenter: fc.boolean() },
  { requiredKeys: ['actions'] },
);
const node = fc.record(
  {
    entry: actions,
    exit: actions,
    on: fc.dictionary(
      fc.constantFrom('x', 'y', 'y.*'),
      fc.array(transition, { minLength: 1, maxLength: 2 }),
      { maxKeys: 2 },
    ),
    // It undoes its own guard, so it cannot loop.
    always: field.map((name) => ({
      guard: ({ context }) => context[name] === 2,
      actions: assign({ [name]: 0 }),
    })),
  },
  { requiredKeys: ['on'] },
);
const machines = fc
  .tuple(
    fc.array(node, { minLength: 10, maxLength: 10 }),
    fc.constantFrom('flat', 'nested', 'both'),
  )
  .map(([nodes, initial]) => {
    const state = (id, at, rest) => ({ id, ...nodes[at], ...rest });
    return setup({
      guards: { below: ({ context }, limit) => context.a < limit },
      actions: { bump: assign({ b: ({ context }) => (context.b + 1) % 3 }) },
    }).createMachine({
      context: { a: 0, b: 1, c: 0 },
      on: { y: '.both', z: '.nested.history' },
      initial,
      states: {
        flat: state('flat', 0),
        nested: state('nested', 1, {
          initial: 'one',
          states: {
            one: state('one', 2),
            two: state('two', 3),
            history: { id: 'history', type: 'history' },
          },
        }),
        both: state('both', 4, {
          type: 'parallel',
          states: {
            left: {
              initial: 'left1',
              states: { left1: state('left1', 5), left2: state('left2', 6) },
            },
            right: {
              initial: 'right1',
              onDone: { actions: nodes[9].entry ?? [] },
              states: {
                right1: state('right1', 7),
                right2: state('right2', 8),
                rightDone: { id: 'rightDone', type: 'final' },
              },
            },
          },
        }),
        end: { id: 'end', type: 'final' },
      },
    });
  });

test('the engines agree on random statecharts', () => {
  let states = 0;
  const property = fc.property(machines, (machine) => {
    const graph = expectAgreement(
      modelOf(machine, [{ type: 'x', by: 0 }, { type: 'x', by: 1 }, 'y', 'z']),
      [],
      { maxStates: 60 },
    );
    expect(graph.system.fallback).toBeUndefined();
    states += graph.states.size;
  });
  fc.assert(property, { seed: 11, numRuns: 40, unbiased: true, endOnFailure: true });
  expect(states).toBeGreaterThan(500);
});

test.each([
  [/xstate.raise/, { actions: raise({ type: 'step' }) }],
  [/stateIn/, { guard: and([stateIn('idle')]), actions: assign({ count: 0 }) }],
  [/gains the field "late"/, { actions: assign({ late: true }) }],
])(
  'what the fast path cannot take falls back in mid-search, and says so: %s',
  (reason, transition) => {
    const step = {
      guard: ({ context }) => context.count < 3,
      actions: assign({ count: ({ context }) => context.count + 1 }),
    };
    const machine = setup({}).createMachine({
      context: { count: 0 },
      initial: 'waiting',
      on: { step },
      states: {
        waiting: { on: { odd: { guard: ({ context }) => context.count === 2, target: 'idle' } } },
        idle: { on: { odd: transition } },
      },
    });
    expect(checkGraph(expectAgreement(modelOf(machine, ['step', 'odd']), [])).fallback).toMatch(
      reason,
    );
  },
);

test('vectors that share a hash stay apart', () => {
  const set = new VectorSet(1);
  const numbers = [1, 2, 1, 3, 2].map((value) => set.add(Int32Array.of(value), 7));
  expect(numbers).toEqual([0, 1, 0, 2, 1]);
});

test('at the memory limit a search is incomplete, and says how deep it got', () => {
  const result = check(twoPhaseCommit, commitProperties, {
    settings: { managers: 6 },
    maxMemory: 1,
    walks: 0,
  });
  expect(result).toMatchObject({
    ok: false,
    complete: false,
    incomplete: expect.stringMatching(/memory limit .* depth [1-9]/),
  });
});

test('symmetry reduction counts each class of states once', () => {
  const settings = { managers: 4 };
  const classes = contents(search(twoPhaseCommit, [], { settings })).map(
    ({ control, context: { managers, sentPrepared, knownPrepared } }) =>
      JSON.stringify([
        control.value,
        managers.map((each, at) => [each, sentPrepared[at], knownPrepared[at]]).sort(),
      ]),
  );
  expect(check(twoPhaseCommit, commitProperties, { settings, symmetry: true })).toMatchObject({
    states: new Set(classes).size,
    symmetry: 'used',
  });
});

test('symmetry reduction changes no result of defer-accept, nor the length of a trace', () => {
  const { properties } = catalogue.entry('defer-accept');
  const [whole, reduced] = [false, true].map((symmetry) =>
    check(catalogue.variant('defer-accept@decrement-counter'), properties, {
      settings: { clients: 2, losses: 1 },
      symmetry,
    }),
  );
  const gist = (result) => [
    result.measures,
    result.properties.map(({ name, status, trace }) => [name, status, trace?.length]),
  ];
  expect(gist(reduced)).toEqual(gist(whole));
  expect(reduced.states).toBeLessThan(whole.states);
});

test('a property that singles out an actor is refused a symmetry reduction', () => {
  const partial = invariant(
    twoPhaseCommit,
    'first',
    '',
    ({ context }) => context.managers[2] === 'prepared' && 'prepared',
  );
  expect(() => check(twoPhaseCommit, [partial], { symmetry: true })).toThrow(/tell apart actors/);
});
