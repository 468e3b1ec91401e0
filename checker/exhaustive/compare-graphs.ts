import { type Sighting, nearestOutcome } from './check.ts';
import { livenessChanges } from './compare-liveness.ts';
import { safetyChanges } from './compare-safety.ts';
import { type Change, type Comparison, type Finding, mergeComparisons } from '../comparison.ts';
import { Values } from '../engine/values.ts';
import { type Limits, describeStop } from '../limits.ts';
import { type ModelEvent, visibleObservations } from '../define/model.ts';
import { STAYS, type Visitor, searchProduct } from './product.ts';
import type { Property } from '../define/property.ts';
import { simulate } from '../plan/simulator.ts';
import type { StateGraph } from '../search/state-graph.ts';
import { variantId } from '../define/variant.ts';
import type { WalkOptions } from '../plan/walks.ts';
import { type Witness, loopWitness } from '../witness.ts';

type Events = readonly ModelEvent[];
type Shown = Map<Change, Sighting>;

/** Compares two searches of one model, trace by trace. Both must have kept their edges. */
export function compareGraphs(
  before: StateGraph,
  after: StateGraph,
  limits: Limits = {},
  walks?: WalkOptions,
): Comparison {
  return mergeComparisons([new GraphPair(before, after, limits, walks).compare()]);
}

class GraphPair {
  private readonly before: StateGraph;
  private readonly after: StateGraph;
  private readonly limits: Limits;
  private readonly walks: WalkOptions | undefined;
  private readonly incomplete = new Set<string>();

  constructor(before: StateGraph, after: StateGraph, limits: Limits, walks?: WalkOptions) {
    this.before = before;
    this.after = after;
    this.limits = limits;
    this.walks = walks;
    for (const { stop, depth, system } of [before, after]) {
      if (!stop) continue;
      this.incomplete.add(`${variantId(system.definition.variant)}: ${describeStop(stop, depth)}`);
    }
  }

  compare(): Comparison {
    const { before, after } = this;
    const { variant, parameters, properties } = after.system.definition;
    const model = variant.model.name;
    const findings = properties.flatMap((property, index) => this.findings(property, index));
    const measures = properties.flatMap(({ kind, name, statement }, index) => {
      const worst = {
        before: before.worstCost(index) ?? null,
        after: after.worstCost(index) ?? null,
      };
      return kind === 'measure' ? [{ model, name, statement, ...worst }] : [];
    });
    const difference = this.firstDifference();
    const bound = {
      model,
      method: 'exhaustive' as const,
      parameters,
      states: before.states.size + after.states.size,
      transitions: before.transitions + after.transitions,
      fallback: before.system.fallback ?? after.system.fallback,
    };
    const differences = difference ? [this.witness(difference)] : [];
    return { findings, measures, differences, bounds: [bound], incomplete: [...this.incomplete] };
  }

  private findings({ kind, name, statement }: Property, index: number): Finding[] {
    if (kind === 'measure') return [];
    const shown: Shown =
      kind === 'eventually'
        ? livenessChanges(this.before, this.after, index, (visitor) => this.search(visitor))
        : kind === 'sometimes'
          ? this.reachChanges(index)
          : safetyChanges(
              this.before,
              this.after,
              index,
              (visitor) => this.search(visitor),
              this.walks,
            );
    return [...shown].map(([change, { events, loop, complaint }]) => ({
      ...this.witness(events, loop),
      property: name,
      statement,
      change,
      complaint,
    }));
  }

  private reachChanges(property: number): Shown {
    const before = nearestOutcome(this.before, property);
    const after = nearestOutcome(this.after, property);
    const shown: Shown = new Map();
    if (before && !after && !this.after.stop) {
      shown.set('broken', { events: before.events, complaint: 'it no longer happens at all' });
    } else if (after && !before && !this.before.stop) {
      shown.set('fixed', { events: after.events, complaint: 'it never happened' });
    }
    return shown;
  }

  private firstDifference(): Events | undefined {
    const shared = new Values();
    const seenBefore = observationNumbers(this.before, shared);
    const seenAfter = observationNumbers(this.after, shared);
    let difference: Events | undefined;
    this.search({
      done: () => difference !== undefined,
      visit: (step) => {
        if (seenBefore(step.beforeEdge) !== seenAfter(step.afterEdge)) difference ??= step.trace();
        return 0;
      },
    });
    return difference;
  }

  private search(visitor: Visitor): void {
    const stop = searchProduct(this.before, this.after, visitor, this.limits);
    const { model } = this.after.system.definition.variant;
    if (stop) this.incomplete.add(`${model.name}: the ${stop} limit stopped the comparison`);
  }

  private witness(events: Events, loop?: Events): Witness {
    const { variant, parameters } = this.after.system.definition;
    return loopWitness(variant.model, { parameters, events }, loop, (whole) => [
      simulate(this.before.system, whole),
      simulate(this.after.system, whole),
    ]);
  }
}

/** Numbers what an edge shows from outside, so that two graphs can be compared by number. */
function observationNumbers(graph: StateGraph, shared: Values): (edge: number) => number {
  const { stepJudge, definition } = graph.system;
  const byStep = new Map<number, number>();
  return (edge) => {
    if (edge === STAYS) return STAYS;
    const label = graph.edges.labels.items[edge]!;
    const step = stepJudge.steps.items[label]!;
    let number = byStep.get(step);
    if (number === undefined) {
      const { observations } = stepJudge.step(label);
      number = shared.intern(visibleObservations(definition.variant.model, observations));
      byStep.set(step, number);
    }
    return number;
  };
}
