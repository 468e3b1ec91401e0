// Judges each property on a searched graph.
import type { System } from '../engine/system.ts';
import { describeStop } from '../limits.ts';
import { Liveness } from '../search/liveness.ts';
import type { ModelEvent } from '../define/model.ts';
import type { Parameters } from '../define/parameters.ts';
import type { Property } from '../define/property.ts';
import { simulate } from '../plan/simulator.ts';
import type { StateGraph } from '../search/state-graph.ts';
import { type WalkOptions, findByWalking } from '../plan/walks.ts';
import { type Witness, loopWitness } from '../witness.ts';

export type Status = 'holds' | 'violated' | 'unknown';

export interface PropertyResult extends Partial<Witness> {
  readonly name: string;
  readonly kind: Property['kind'];
  readonly statement: string;
  readonly status: Status;
  readonly complaint?: string;
  /** Set when the trace comes from a random walk, and so may not be a shortest one. */
  readonly seed?: number;
}

export interface CheckResult {
  readonly model: string;
  readonly variant: string;
  readonly parameters: Parameters;
  readonly complete: boolean;
  readonly incomplete?: string;
  readonly states: number;
  readonly transitions: number;
  readonly depth: number;
  /** Why xstate's own interpreter had to run the machine, if it did. */
  readonly fallback?: string;
  readonly symmetry?: string;
  /** Types of event that no state enables, after a whole search. */
  readonly neverEnabled?: readonly string[];
  readonly growing?: string;
  readonly properties: readonly PropertyResult[];
  readonly measures: readonly { name: string; statement: string; worst: number | null }[];
}

/** Judges a search. Where it was cut short, random walks look further, but prove nothing. */
export function checkGraph(graph: StateGraph, walks?: WalkOptions): CheckResult {
  const { system, stop } = graph;
  const { variant, parameters, properties } = system.definition;
  const numbered = properties.map((property, index) => ({ property, index }));
  return {
    model: variant.model.name,
    variant: variant.name,
    parameters,
    complete: !stop,
    incomplete: stop && describeStop(stop, graph.depth),
    states: graph.states.size,
    transitions: graph.transitions,
    depth: graph.depth,
    properties: numbered
      .filter(({ property }) => property.kind !== 'measure')
      .map(({ property, index }) => judgeProperty(graph, property, index, walks)),
    measures: numbered
      .filter(({ property }) => property.kind === 'measure')
      .map(({ property: { name, statement }, index }) => ({
        name,
        statement,
        worst: graph.worstCost(index) ?? null,
      })),
    fallback: system.fallback,
    symmetry: graph.symmetry,
    neverEnabled: stop
      ? undefined
      : [...new Set(system.events.map(({ type }) => type))].filter(
          (type) => !graph.typesTaken.has(type),
        ),
    growing: graph.growing,
  };
}

function judgeProperty(
  graph: StateGraph,
  { name, kind, statement }: Property,
  index: number,
  walks: WalkOptions | undefined,
): PropertyResult {
  const named = { name, kind, statement };
  const found: Sighting | undefined =
    kind === 'eventually'
      ? Liveness.of(graph, index).nearest()
      : (nearestOutcome(graph, index) ??
        (graph.stop && walks && walkTo(graph.system, index, walks)));
  if (!found) {
    if (graph.stop) return { ...named, status: 'unknown' };
    if (kind !== 'sometimes') return { ...named, status: 'holds' };
    return { ...named, status: 'violated', complaint: 'it never happens' };
  }
  if (kind === 'sometimes') return { ...named, status: 'holds' };
  const { variant, parameters } = graph.system.definition;
  const { events, loop, ...rest } = found;
  const witness = loopWitness(variant.model, { parameters, events }, loop, (whole) => {
    const run = simulate(graph.system, whole);
    return [run, run];
  });
  return { ...named, status: 'violated', ...rest, ...witness };
}

export interface Sighting {
  readonly events: readonly ModelEvent[];
  readonly loop?: readonly ModelEvent[];
  readonly complaint: string;
  readonly seed?: number;
}

export function nearestOutcome(graph: StateGraph, property: number): Sighting | undefined {
  const [first] = graph.outcomes(property);
  return first && { events: graph.traceTo(first.place), complaint: String(first.outcome) };
}

function walkTo(system: System, property: number, walks: WalkOptions): Sighting | undefined {
  const outcome = (events: readonly ModelEvent[]): unknown =>
    simulate(system, events).judgements.find((judgement) => judgement[property])?.[property];
  const events = findByWalking(system, (each) => outcome(each) !== undefined, walks);
  return events && { events, complaint: String(outcome(events)), seed: walks.seed };
}
