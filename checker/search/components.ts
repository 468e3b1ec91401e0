// Strongly connected components of a graph.
import { ABSENT, PairMap } from '../engine/pair-map.ts';
import type { Edges } from './state-graph.ts';

/** The strongly connected components among `states` that hold a cycle, by Tarjan's method without recursion. */
export function components({ starts, targets }: Edges, states: readonly number[]): number[][] {
  const UNVISITED = -1;
  const DONE = 0x7fffffff;
  const local = new PairMap();
  states.forEach((state, index) => local.set(state, 0, index));
  const order = new Int32Array(states.length).fill(UNVISITED);
  const lowest = new Int32Array(states.length);
  const nextEdge = Int32Array.from(states, (state) => starts.items[state]!);
  const loops = new Uint8Array(states.length);
  const found: number[][] = [];
  const open: number[] = [];
  let visited = 0;
  for (let root = 0; root < states.length; root++) {
    const path = order[root] === UNVISITED ? [root] : [];
    while (path.length > 0) {
      const node = path.at(-1)!;
      if (order[node] === UNVISITED) {
        order[node] = lowest[node] = visited++;
        open.push(node);
      }
      if (nextEdge[node]! < starts.items[states[node]! + 1]!) {
        const target = local.get(targets.items[nextEdge[node]!++]!, 0);
        if (target === ABSENT) continue;
        if (target === node) loops[node] = 1;
        if (order[target] === UNVISITED) path.push(target);
        else lowest[node] = Math.min(lowest[node]!, order[target]!);
        continue;
      }
      path.pop();
      const parent = path.at(-1);
      if (parent !== undefined) lowest[parent] = Math.min(lowest[parent]!, lowest[node]!);
      if (lowest[node] !== order[node]) continue;
      const members = open.splice(open.lastIndexOf(node));
      for (const member of members) order[member] = DONE;
      if (members.length > 1 || loops[node]) found.push(members.map((member) => states[member]!));
    }
  }
  return found;
}
