import { FairCycles } from './fair-cycles.ts';
import type { ModelEvent } from '../define/model.ts';
import type { Eventually } from '../define/property.ts';
import type { StateGraph } from './state-graph.ts';

/** A trace that ends in a loop of real steps, or in a deadlock if the loop is empty. */
export interface Lasso {
  readonly events: readonly ModelEvent[];
  readonly loop: readonly ModelEvent[];
  readonly complaint: string;
}

const analysed = new WeakMap<StateGraph, Map<number, Liveness>>();

/** An `eventually` property, on the part of a graph that was expanded. */
export class Liveness {
  readonly cycles: FairCycles;
  private readonly graph: StateGraph;
  private readonly property: number;
  private readonly vector: Int32Array;

  static of(graph: StateGraph, property: number): Liveness {
    const byProperty = analysed.get(graph) ?? new Map<number, Liveness>();
    analysed.set(graph, byProperty);
    if (!byProperty.has(property)) byProperty.set(property, new Liveness(graph, property));
    return byProperty.get(property)!;
  }

  private constructor(graph: StateGraph, property: number) {
    this.graph = graph;
    this.property = property;
    this.vector = graph.system.initial.slice();
    const { fairness } = graph.system.definition.properties[property] as Eventually;
    const pending: number[] = [];
    for (let state = 0; state < graph.expanded; state++)
      if (this.complaintAt(state)) pending.push(state);
    this.cycles = new FairCycles(
      graph.edges,
      pending,
      graph.system.events.map((event) => fairness(event)),
    );
  }

  /** The violation with the shortest path. */
  nearest(): Lasso | undefined {
    let nearest = Infinity;
    for (const state of this.cycles.traps.keys()) nearest = Math.min(nearest, state);
    return nearest === Infinity
      ? undefined
      : this.lasso(nearest, this.graph.traceTo({ state: nearest }));
  }

  lasso(trap: number, events: readonly ModelEvent[]): Lasso {
    const { system, edges } = this.graph;
    const loop = this.cycles.loopAt(trap).map((edge) => system.events[edges.events.items[edge]!]!);
    const ending =
      loop.length > 0 ? 'while the loop repeats for ever' : 'and nothing more has to happen';
    return { events, loop, complaint: `${this.complaintAt(trap)}, ${ending}` };
  }

  private complaintAt(state: number): string | undefined {
    const { system, states } = this.graph;
    const memory = states.read(state, this.vector)[system.memorySlot]!;
    return system.stepJudge.pending(memory)[this.property];
  }
}
