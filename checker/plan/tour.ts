import type { StateGraph } from '../search/state-graph.ts';

// Longer traces save set-up, but take more rounds to shrink.
const USUAL_LENGTH = 48;
// How far a trace goes over old ground to find a new step, before a fresh one is cheaper.
const MAX_DETOUR = 4;

/** Paths from the start, as lists of edges, that together take every edge of the graph. */
export function tour(graph: StateGraph): number[][] {
  const { targets, events } = graph.edges;
  const taken = new Uint8Array(targets.length);

  const newEdge = (state: number): number | undefined => {
    const open = graph.edges.from(state).filter((edge) => taken[edge] === 0);
    return open.find((edge) => targets.items[edge] === state) ?? open[0];
  };

  const onwards = (state: number): number[] | undefined => {
    const routes = new Map<number, number[]>([[state, []]]);
    for (const [at, route] of routes) {
      const edge = newEdge(at);
      if (edge !== undefined) return [...route, edge];
      if (route.length === MAX_DETOUR) continue;
      for (const old of graph.edges.from(at)) {
        if (!routes.has(targets.items[old]!)) routes.set(targets.items[old]!, [...route, old]);
      }
    }
    return undefined;
  };

  const pathTo = (state: number): number[] => {
    if (state === 0) return [];
    const parent = graph.parents.items[state]!;
    const event = graph.parentEvents.items[state]!;
    return [
      ...pathTo(parent),
      graph.edges.from(parent).find((edge) => events.items[edge] === event)!,
    ];
  };

  const paths: number[][] = [];
  for (let state = 0; state < graph.expanded; state++) {
    for (let edge = newEdge(state); edge !== undefined; edge = newEdge(state)) {
      const path: number[] = [];
      for (let more: number[] | undefined = [...pathTo(state), edge]; more;) {
        for (const each of more) taken[each] = 1;
        path.push(...more);
        more = path.length < USUAL_LENGTH ? onwards(targets.items[path.at(-1)!]!) : undefined;
      }
      paths.push(path);
    }
  }
  return paths;
}
