import { describe, expect, test } from 'vitest';
import { getShortestPaths } from 'xstate/graph';
import twoPhaseCommit, { properties as commitProperties } from '../../bench/two-phase-commit.ts';
import { checkGraph } from '../../checker/exhaustive/check.ts';
import { invariant, observe } from '../../checker/define/property.ts';
import { simulate } from '../../checker/plan/simulator.ts';
import { tour } from '../../checker/plan/tour.ts';
import { randomWalks } from '../../checker/plan/walks.ts';
import reuseport from '../../models/reuseport/machine.ts';
import { counter, search } from '../support/counter.ts';

const { always, sometimes, measure } = observe(counter);
const neverShows = (count) =>
  always('never', '', ({ observations }) => observations[0]?.count === count && `shows ${count}`);
const shows = (count) =>
  sometimes('shows', '', ({ observations }) => observations[0]?.count === count);
const statuses = (result) => result.properties.map(({ status }) => status);

describe.each(['table', 'xstate'])('the %s engine', (engine) => {
  test.each([
    [3, 288],
    [5, 8832],
  ])('two-phase commit with %i managers has %i states', (managers, states) => {
    const result = checkGraph(
      search(twoPhaseCommit, commitProperties, { settings: { managers }, engine }),
    );
    expect(result).toMatchObject({ states, complete: true, fallback: undefined });
    expect(statuses(result)).toEqual(['holds']);
  });

  test.each([
    [counter, { limit: 5 }],
    [twoPhaseCommit, { managers: 3 }],
    [reuseport, { listeners: 1, devices: 2, changes: 2 }],
  ])('agrees with xstate/graph on states and distances (%#)', (model, settings) => {
    const graph = search(model, [], { settings, engine });
    const theirs = getShortestPaths(model.machine, {
      input: settings,
      events: model.events(settings),
    });
    const ours = Array.from(
      { length: graph.states.size },
      (_, state) => graph.traceTo({ state }).length,
    );
    expect(ours).toEqual(theirs.map(({ weight }) => weight).sort((a, b) => a - b));
  });
});

test('a violation comes with a shortest trace', () => {
  const [result] = checkGraph(search(counter, [neverShows(5)])).properties;
  expect(result).toMatchObject({ status: 'violated', complaint: 'shows 5' });
  expect(result.trace.map(({ type }) => type)).toEqual(['add', 'add', 'add', 'read']);
});

test('an invariant sees the inner state, the first one too', () => {
  const avoids = (count) =>
    invariant(counter, 'avoids', '', ({ context }) => context.count === count && 'there');
  const results = checkGraph(search(counter, [avoids(0), avoids(4), avoids(7)])).properties;
  expect(results.map(({ status, trace }) => [status, trace?.length])).toEqual([
    ['violated', 0],
    ['violated', 2],
    ['holds', undefined],
  ]);
});

test('a monitor remembers earlier steps', () => {
  const reads = observe(counter, {
    initial: 0,
    update: (seen, { event }) => (event.type === 'read' ? Math.min(seen + 1, 3) : 0),
  });
  const property = reads.always('no-three-reads', '', ({ seen }) => seen === 3 && 'three');
  expect(checkGraph(search(counter, [property])).properties[0].trace).toHaveLength(3);
});

test('a sometimes that is never reached fails', () => {
  expect(statuses(checkGraph(search(counter, [shows(6), shows(7)])))).toEqual([
    'holds',
    'violated',
  ]);
});

test('a measure reports its worst case', () => {
  const cost = measure('count', '', ({ observations }) => observations[0]?.count);
  expect(checkGraph(search(counter, [cost])).measures).toMatchObject([{ name: 'count', worst: 6 }]);
});

test('a property that returns true is refused, since true could mean either', () => {
  expect(() => search(counter, [always('vague', '', () => true)])).toThrow(
    /"vague" must return what is wrong/,
  );
});

test.each([
  [{ maxStates: 3 }, /state limit/],
  [{ maxDepth: 2 }, /depth limit stopped the search at depth 2/],
  [{ maxSeconds: 0 }, /time limit/],
])('the limit %o gives no pass', (limits, reason) => {
  const result = checkGraph(search(counter, [neverShows(99), shows(99)], limits));
  expect(result.complete).toBe(false);
  expect(result.incomplete).toMatch(reason);
  expect(statuses(result)).toEqual(['unknown', 'unknown']);
});

test('past a limit, seeded walks find and shrink a violation', () => {
  const graph = search(counter, [neverShows(9)], { settings: { limit: 1e6 }, maxStates: 3 });
  const walks = { seed: 7, walks: 3000, length: 80 };
  const [result] = checkGraph(graph, walks).properties;
  expect(result).toMatchObject({ status: 'violated', seed: 7 });
  expect(result.trace.map(({ type }) => type).join(' ')).toMatch(/^(add ){5,9}read$/);
  expect(checkGraph(graph, walks).properties[0]).toEqual(result);
});

test('walks differ by seed', () => {
  const { system } = search(counter);
  const walk = (seed) => randomWalks(system, { seed, walks: 2, length: 20 });
  expect(walk(1)).toEqual(walk(1));
  expect(walk(1)).not.toEqual(walk(2));
});

test('a tour takes every transition, along real paths', () => {
  const graph = search(twoPhaseCommit);
  const paths = tour(graph);
  expect(new Set(paths.flat()).size).toBe(graph.transitions);
  for (const path of paths) {
    const events = path.map((edge) => graph.system.events[graph.edges.events.items[edge]]);
    const { steps, end } = simulate(graph.system, events);
    expect(steps).not.toContain(null);
    expect(graph.states.add(end)).toBe(graph.edges.targets.items[path.at(-1)]);
  }
});
