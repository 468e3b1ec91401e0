import dagre from '@dagrejs/dagre';
import type { Chart } from '../../review/on-models/chart.ts';
import { type Markup, markup } from '../markup.ts';

const CHARACTER_WIDTH = 7.4;
const HEIGHT = 24;

/** States are boxes, and events are pills that carry the numbers of the steps that take them. */
export function stateChart({ states, transitions, steps }: Chart): Markup {
  const stepsAt = (id: string): number[] =>
    steps.flatMap((ids, index) => (ids.includes(id) ? [index] : []));
  const nodes = [
    ...states.map(({ id, label }) => ({ id, label, kind: 'state', title: '' })),
    ...transitions.map(({ id, label, decisions }) => {
      const numbers = stepsAt(id).map((index) => index + 1);
      const shown = numbers.length > 4 ? `${numbers.slice(0, 3).join(',')},…` : numbers.join(',');
      return { id, label: `${label} ${shown}`.trim(), kind: 'event', title: decisions.join(', ') };
    }),
  ];
  const graph = new dagre.graphlib.Graph().setGraph({
    rankdir: 'LR',
    nodesep: 8,
    ranksep: 28,
    marginx: 4,
    marginy: 4,
  });
  for (const { id, label } of nodes)
    graph.setNode(id, { width: label.length * CHARACTER_WIDTH + 18, height: HEIGHT });
  for (const { id, initial } of states) if (initial) graph.setEdge(id, initial, {});
  for (const { id, from, to } of transitions) {
    graph.setEdge(from, id, {});
    for (const target of to) graph.setEdge(id, target, {});
  }
  dagre.layout(graph);
  const edges = graph.edges().map((edge: { v: string; w: string }) => {
    const points = (graph.edge(edge).points as { x: number; y: number }[]).map(
      ({ x, y }) => `${x.toFixed(1)},${y.toFixed(1)}`,
    );
    return markup`<polyline points="${points.join(' ')}" marker-end="url(#head)"/>`;
  });
  const shapes = nodes.map(({ id, label, kind, title }) => {
    const { x, y, width } = graph.node(id) as { x: number; y: number; width: number };
    const own = stepsAt(id);
    return markup`<g class="${kind}${own.length > 0 ? ' on-trace' : ''}" data-steps="${own.join(' ')}"><title>${title}</title>
<rect x="${x - width / 2}" y="${y - HEIGHT / 2}" width="${width}" height="${HEIGHT}" rx="${kind === 'event' ? HEIGHT / 2 : 3}"/><text x="${x}" y="${y + 4}">${label}</text></g>`;
  });
  const { width = 0, height = 0 } = graph.graph();
  return markup`<svg class="chart" role="img" aria-label="State chart" viewBox="0 0 ${width} ${height}" width="${width}">${edges}${shapes}</svg>`;
}

export const ARROW_HEAD = markup`<svg width="0" height="0" aria-hidden="true"><marker id="head" viewBox="0 0 8 8" refX="8" refY="4" markerWidth="7" markerHeight="7" orient="auto"><path d="M0 0L8 4L0 8z"/></marker></svg>`;
