import { nearestOutcome } from './check.ts';
import {
  type Change,
  type Comparison,
  type Finding,
  changeBetween,
  mergeComparisons,
} from './comparison.ts';
import type { Judgement } from './engine/step-judge.ts';
import { Values } from './engine/values.ts';
import { type Limits, describeStop } from './limits.ts';
import { type ModelEvent, visibleObservations } from './model.ts';
import { PRUNE, STAYS, type Visitor, searchProduct } from './product.ts';
import type { Property } from './property.ts';
import { simulate } from './simulator.ts';
import type { StateGraph } from './state-graph.ts';
import { variantId } from './variant.ts';
import { type WalkOptions, findByWalking } from './walks.ts';
import { type Witness, witnessOf } from './witness.ts';

type Events = readonly ModelEvent[];
type Shown = Map<Change, { readonly events: Events; readonly complaint: string }>;

const SIDES = ['before', 'after'] as const;
type Side = (typeof SIDES)[number];

// Marks: which sides have violated the property so far.
const BEFORE = 1;
const AFTER = 2;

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
    const shown = kind === 'sometimes' ? this.reachChanges(index) : this.safetyChanges(index);
    return [...shown].map(([change, { events, complaint }]) => ({
      ...this.witness(events),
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

  private safetyChanges(property: number): Shown {
    const before = nearestOutcome(this.before, property);
    const after = nearestOutcome(this.after, property);
    const complete = !this.before.stop && !this.after.stop;
    const shown: Shown = new Map();
    const note = (events: Events): void => {
      const { change, complaint } = this.classify(events, property);
      const known = change && shown.get(change);
      if (change && (!known || events.length < known.events.length))
        shown.set(change, { events, complaint });
    };
    if (before && after)
      SIDES.forEach((side) => this.search(this.violationVisitor(property, side, note)));
    for (const sighting of [before, after]) {
      if (!sighting) continue;
      // An invariant can be false before any step, where no simulation looks.
      if (sighting.events.length > 0) note(sighting.events);
      else
        shown.set(
          changeBetween(before?.events.length === 0, after?.events.length === 0)!,
          sighting,
        );
    }
    if (!complete && this.walks && !shown.has('broken')) {
      const breaks = (events: Events): boolean =>
        this.classify(events, property).change === 'broken';
      const events = findByWalking(this.after.system, breaks, this.walks);
      if (events) note(events);
    }
    return shown;
  }

  private classify(events: Events, property: number): { change?: Change; complaint: string } {
    const [before, after] = [this.before, this.after].map(
      ({ system }) =>
        simulate(system, events).judgements.find((each) => each[property])?.[property],
    );
    return { change: changeBetween(!!before, !!after), complaint: String(after ?? before) };
  }

  /**
   * Follows the leader's own traces up to its first violation. Padding one with steps that only
   * the other side can take would make any old bug look new.
   */
  private violationVisitor(
    property: number,
    leader: Side,
    note: (events: Events) => void,
  ): Visitor {
    const violatesBefore = violationTest(this.before, property);
    const violatesAfter = violationTest(this.after, property);
    const leading = leader === 'before' ? BEFORE : AFTER;
    const noted = new Set<number>();
    return {
      leader,
      done: () => noted.has(leading) && noted.has(BEFORE | AFTER),
      visit: (step) => {
        const before = violatesBefore(step.beforeEdge) ? BEFORE : 0;
        const mark = step.mark | before | (violatesAfter(step.afterEdge) ? AFTER : 0);
        if ((mark & leading) === 0) return mark !== 0 && noted.has(BEFORE | AFTER) ? PRUNE : mark;
        if (!noted.has(mark)) note(step.trace());
        noted.add(mark);
        return PRUNE;
      },
    };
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

  private witness(events: Events): Witness {
    const { variant, parameters } = this.after.system.definition;
    const before = simulate(this.before.system, events);
    const after = simulate(this.after.system, events);
    return witnessOf(variant.model, { parameters, events }, before, after);
  }
}

function violationTest(graph: StateGraph, property: number): (edge: number) => boolean {
  const { system, edges, states } = graph;
  const vector = system.initial.slice();
  if (system.definition.properties[property]?.kind !== 'invariant') {
    return (edge) =>
      edge !== STAYS &&
      system.stepJudge.judgement(edges.labels.items[edge]!)[property] !== undefined;
  }
  return (edge) => {
    if (edge === STAYS) return false;
    const judgement = system.stateJudge.judge(states.read(edges.targets.items[edge]!, vector));
    return system.values.get<Judgement>(judgement)[property] !== undefined;
  };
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
