import { describe, expect, test } from 'vitest';
import { assign, createMachine, emit, enqueueActions, setup } from 'xstate';
import { simulate } from '../../checker/plan/simulator.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import { randomWalks } from '../../checker/plan/walks.ts';
import { counter, modelOf, search } from '../support/counter.ts';

test('a misspelt provide() key is rejected', () => {
  expect(() => defineVariant(counter, { name: 'typo', guards: { fit: () => true } })).toThrow(
    'counter@typo: Unknown guard "fit". Known: fits.',
  );
  expect(() => defineVariant(counter, { name: 'typo', actions: { fits: () => {} } })).toThrow(
    /Unknown action "fits"/,
  );
});

test('an unknown action in the chart is rejected', () => {
  const machine = createMachine({ on: { go: { actions: 'nowhere' } } });
  expect(() => modelOf(machine, ['go'])).toThrow(/Unknown action "nowhere"/);
});

test('walks are longer than the ten commands of fc.commands, and all their steps are enabled', () => {
  const { system } = search(counter, [], { settings: { limit: 1 } });
  for (const events of randomWalks(system, { seed: 1, walks: 5, length: 50 })) {
    expect(events).toHaveLength(50);
    expect(simulate(system, JSON.parse(JSON.stringify(events))).steps).not.toContain(null);
  }
});

describe.each(['table', 'xstate'])('the %s engine', (engine) => {
  const explore = (config, events) =>
    search(modelOf(setup({}).createMachine(config), events), [], { engine });

  test("a variant runs its own logic, never that of the model's snapshot", () => {
    const variant = defineVariant(counter, {
      name: 'low',
      guards: { fits: ({ context, event }) => context.count + event.by <= 2 },
      actions: { show: emit({ type: 'shown', count: -1 }) },
    });
    expect(search(counter, [], { engine }).states.size).toBe(7);
    const graph = search(variant, [], { engine });
    expect(graph.states.size).toBe(3);
    expect(simulate(graph.system, [{ type: 'read' }]).steps).toEqual([
      [{ type: 'shown', count: -1 }],
    ]);
  });

  test('an unknown action that is only enqueued is rejected too', () => {
    const config = { on: { go: { actions: enqueueActions(({ enqueue }) => enqueue('nowhere')) } } };
    expect(() => explore(config, ['go'])).toThrow(/Unknown action "nowhere"/);
  });

  test('snapshot identity means neither enabled nor changed', () => {
    const on = {
      sameSnapshot: { actions: emit({ type: 'ping' }) },
      sameContents: { actions: assign({ list: () => [1] }) },
      never: { guard: () => false, actions: assign({ list: [] }) },
    };
    const graph = explore({ context: { list: [1] }, on }, Object.keys(on));
    expect([graph.states.size, graph.transitions]).toEqual([1, 2]);
  });

  test('a finished machine takes no root events', () => {
    const graph = explore(
      {
        context: { poked: false },
        on: { poke: { actions: assign({ poked: true }) } },
        initial: 'running',
        states: { running: { on: { poke: 'done' } }, done: { type: 'final' } },
      },
      ['poke'],
    );
    expect([graph.states.size, graph.transitions]).toEqual([2, 1]);
  });

  test('a loop of eventless transitions is an error', () => {
    const states = {
      idle: { on: { go: 'ping' } },
      ping: { always: 'pong' },
      pong: { always: 'ping' },
    };
    expect(() => explore({ initial: 'idle', states }, ['go'])).toThrow(/Infinite loop/);
  });

  test('sets and maps keep states apart', () => {
    const on = {
      add: {
        actions: assign({ set: ({ context, event }) => new Set([...context.set, event.item]) }),
      },
      put: { actions: assign({ map: ({ event }) => new Map([['key', event.item]]) }) },
    };
    const events = ['add', 'put'].flatMap((type) => [1, 2].map((item) => ({ type, item })));
    expect(explore({ context: { set: new Set(), map: new Map() }, on }, events).states.size).toBe(
      4 * 3,
    );
  });

  test('the order of keys splits no state', () => {
    const on = { flip: { actions: assign({ pair: () => ({ b: 2, a: 1 }) }) } };
    expect(explore({ context: { pair: { a: 1, b: 2 } }, on }, ['flip']).states.size).toBe(1);
  });

  test.each([
    ({ context }) => void (context.list = []),
    ({ context }) => void context.list.push(1),
    ({ context }) => void context.set.add(1),
  ])('a guard that changes the context is an error (%#)', (guard) => {
    const config = {
      context: { list: [], set: new Set() },
      on: { go: { guard, actions: assign({}) } },
    };
    expect(() => explore(config, ['go'])).toThrow(/read only|not extensible/);
  });
});
