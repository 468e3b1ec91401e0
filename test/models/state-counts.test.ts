import { expect, test } from 'vitest';
import { loadCatalogue } from '../../review/catalogue/load-catalogue.ts';
import { search } from '../support/counter.ts';

test('the state and transition counts of every model, at its default size', async () => {
  const { entries } = await loadCatalogue();
  const counts = entries.map(({ model, properties }) => {
    const graph = search(model, properties, { keepEdges: false });
    return `${model.name}: ${graph.states.size} states, ${graph.transitions} transitions`;
  });
  expect(counts).toMatchInlineSnapshot(`
    [
      "accept-backlog: 8349 states, 64884 transitions",
      "bind-conflict: 11891 states, 69132 transitions",
      "ccid3-nofeedback: 22 states, 42 transitions",
      "dccp-close: 8827 states, 19939 transitions",
      "dccp-partopen: 13 states, 72 transitions",
      "defer-accept: 5501 states, 12363 transitions",
      "feature-list: 366 states, 5723 transitions",
      "reuseport: 16459 states, 129120 transitions",
      "tcp-close: 27300 states, 62781 transitions",
      "udp-lookup: 5839 states, 59519 transitions",
      "write-queue: 6996 states, 11529 transitions",
    ]
  `);
});
