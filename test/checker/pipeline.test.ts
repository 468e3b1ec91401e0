import { createHash } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import twoPhaseCommit, { properties } from '../../bench/two-phase-commit.ts';
import { invariant } from '../../checker/define/property.ts';
import { SHARED_FROM, VectorSet } from '../../checker/engine/vector-set.ts';
import { checkGraph } from '../../checker/exhaustive/check.ts';
import { Pipeline } from '../../checker/search/pipeline.ts';
import { search } from '../support/counter.ts';

test('a second thread numbers vectors as one does, while the table grows under it', async () => {
  const [states, expected] = [new VectorSet(1), new Map()];
  const numberOf = (value) => expected.get(value) ?? expected.set(value, expected.size).size - 1;
  let [wrong, seen, next] = [0, 0, 0];
  const pipeline = new Pipeline(states, 1, true, ({ count, vectors, numbers }) => {
    for (let at = 0; at < count; at++, seen++) if (numbers[at] !== numberOf(vectors[at])) wrong++;
  });
  const submit = () => {
    const { batch } = pipeline;
    // Most are new, and the rest have come before.
    for (; !pipeline.isFull; next++) batch.vectors[batch.count++] = next % 3 ? next : next >> 2;
    pipeline.submit();
  };
  const tables = new Set();
  while (states.size < 20 * SHARED_FROM) {
    submit();
    await vi.waitFor(() => expect(pipeline.isHelped).toBe(true), { timeout: 60_000 });
    tables.add(states.table);
  }
  pipeline.drain();
  pipeline.close();
  expect({ wrong, seen, size: states.size }).toEqual({ wrong: 0, seen: next, size: expected.size });
  expect(tables.size).toBeGreaterThan(2);
});

const digest = ({ items, length }) =>
  createHash('sha1').update(items.subarray(0, length)).digest('hex');
const far = invariant(
  twoPhaseCommit,
  'far',
  '',
  ({ context }) => context.managers.every((each) => each === 'committed') && 'all commit',
);

function outcome(options) {
  const graph = search(twoPhaseCommit, [...properties, far], {
    settings: { managers: 7 },
    ...options,
  });
  const lists = [graph.parents, graph.parentEvents, ...Object.values(graph.edges)];
  return { ...checkGraph(graph), expanded: graph.expanded, lists: lists.map(digest) };
}

test('the graph and its shortest traces are the same with one thread and with two', () => {
  const two = outcome({ jobs: 2 });
  expect(two).toEqual(outcome({ jobs: 1 }));
  expect(two).toMatchObject({ states: 296_448, expanded: 296_448 });
  expect(two.properties[1].steps).toHaveLength(22);
});

test('a search in bulk stops at the first state past its limit', () => {
  const { states, incomplete } = outcome({ jobs: 2, maxStates: 150_000 });
  expect(incomplete).toContain('state limit');
  // One state has at most 37 steps.
  expect(states - 150_000).toSatisfy((over) => over > 0 && over <= 37);
});
