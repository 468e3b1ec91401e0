// The states that two variants reach by the same events.
import { IntList } from '../engine/int-list.ts';
import { VectorSet } from '../engine/vector-set.ts';
import { type Limits, type Stop, watchLimits } from '../limits.ts';
import type { ModelEvent } from '../define/model.ts';
import type { StateGraph } from '../search/state-graph.ts';

/** In place of an edge: this side cannot take the step, and stays where it is. */
export const STAYS = -1;

/** In place of a mark: no need to look beyond this step. */
export const PRUNE = -1;

export interface JointStep {
  /** What the visitor returned for the step before this one. At first, 0. */
  mark: number;
  beforeEdge: number;
  afterEdge: number;
  beforeState: number;
  afterState: number;
  trace(): ModelEvent[];
}

export interface Visitor {
  /** If given, only traces that this side can take whole are followed. */
  readonly leader?: 'before' | 'after';
  visit(step: JointStep): number;
  done(): boolean;
}

/** Feeds both graphs the same traces, shortest first. Returns the limit that stopped it, if any. */
export function searchProduct(
  before: StateGraph,
  after: StateGraph,
  visitor: Visitor,
  limits: Limits,
): Stop | undefined {
  const mustStop = watchLimits(limits);
  const nodes = new VectorSet(3);
  const parents = new IntList();
  const parentEvents = new IntList();
  const vector = new Int32Array(3);
  let node = 0;
  let event = 0;
  const trace = (): ModelEvent[] => {
    const indexes = [event];
    for (let at = node; at !== 0; at = parents.items[at - 1]!) {
      indexes.push(parentEvents.items[at - 1]!);
    }
    return indexes.reverse().map((index) => before.system.events[index]!);
  };
  const step = { mark: 0, beforeEdge: 0, afterEdge: 0, beforeState: 0, afterState: 0, trace };

  for (nodes.add(vector); node < nodes.size && !visitor.done(); node++) {
    const stop = mustStop(nodes.size);
    if (stop) return stop;
    nodes.read(node, vector);
    const left = vector[0]!;
    const right = vector[1]!;
    step.mark = vector[2]!;
    if (left >= before.expanded || right >= after.expanded) continue;
    let leftEdge = before.edges.starts.items[left]!;
    let rightEdge = after.edges.starts.items[right]!;
    const leftEnd = before.edges.starts.items[left + 1]!;
    const rightEnd = after.edges.starts.items[right + 1]!;
    while (leftEdge < leftEnd || rightEdge < rightEnd) {
      const leftEvent = leftEdge < leftEnd ? before.edges.events.items[leftEdge]! : Infinity;
      const rightEvent = rightEdge < rightEnd ? after.edges.events.items[rightEdge]! : Infinity;
      event = Math.min(leftEvent, rightEvent);
      step.beforeEdge = leftEvent === event ? leftEdge++ : STAYS;
      step.afterEdge = rightEvent === event ? rightEdge++ : STAYS;
      if (visitor.leader && (visitor.leader === 'before' ? leftEvent : rightEvent) !== event)
        continue;
      vector[0] = step.beforeState = targetOf(before, step.beforeEdge, left);
      vector[1] = step.afterState = targetOf(after, step.afterEdge, right);
      vector[2] = visitor.visit(step);
      const known = nodes.size;
      if (vector[2] === PRUNE || nodes.add(vector) !== known) continue;
      parents.push(node);
      parentEvents.push(event);
    }
  }
  return undefined;
}

function targetOf(graph: StateGraph, edge: number, state: number): number {
  return edge === STAYS ? state : graph.edges.targets.items[edge]!;
}
