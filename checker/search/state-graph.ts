import { IntList } from '../engine/int-list.ts';
import type { Judgement } from '../engine/step-judge.ts';
import type { System } from '../engine/system.ts';
import { VectorSet } from '../engine/vector-set.ts';
import type { Stop } from '../limits.ts';
import type { ModelEvent } from '../define/model.ts';

/** A state, or a step out of it. */
export interface Place {
  readonly state: number;
  readonly event?: number;
}

/** The steps out of state `s` are numbered from `starts[s]` up to `starts[s + 1]`, by event. */
export class Edges {
  readonly starts = new IntList();
  readonly events = new IntList();
  readonly targets = new IntList();
  readonly labels = new IntList();

  /** None, for a state that was not expanded. */
  from(state: number): number[] {
    const edges: number[] = [];
    const end = state + 1 < this.starts.length ? this.starts.items[state + 1]! : 0;
    for (let edge = this.starts.items[state]!; edge < end; edge++) edges.push(edge);
    return edges;
  }
}

/** What a search found. States are numbered breadth first, from 0. */
export class StateGraph {
  readonly system: System;
  readonly states: VectorSet;
  readonly parents = new IntList();
  readonly parentEvents = new IntList();
  /** Empty, unless the search was asked to keep them. */
  readonly edges = new Edges();
  /** The first place at which each distinct judgement was made, nearest first. */
  readonly firstJudged = new Map<number, Place>();
  /** States below this number had all their steps tried. */
  expanded = 0;
  transitions = 0;
  depth = 0;
  stop: Stop | undefined;
  readonly typesTaken = new Set<string>();
  /** The field that keeps growing, if that is why the search was stopped. */
  growing: string | undefined;
  /** Whether a symmetry reduction that was asked for was used. */
  symmetry: string | undefined;

  constructor(system: System) {
    this.system = system;
    this.states = new VectorSet(system.initial.length);
  }

  /** A shortest trace to the place. */
  traceTo({ state, event }: Place): ModelEvent[] {
    const indexes = event === undefined ? [] : [event];
    for (let at = state; at !== 0; at = this.parents.items[at]!) {
      indexes.push(this.parentEvents.items[at]!);
    }
    return indexes.reverse().map((index) => this.system.events[index]!);
  }

  /** Each outcome that the property ever had, with its place, nearest first. */
  outcomes(property: number): { outcome: NonNullable<Judgement[number]>; place: Place }[] {
    return [...this.firstJudged].flatMap(([number, place]) => {
      const outcome = this.system.values.get<Judgement>(number)[property];
      return outcome === undefined ? [] : [{ outcome, place }];
    });
  }

  worstCost(measure: number): number | undefined {
    const costs = this.outcomes(measure).map(({ outcome }) => outcome as number);
    return costs.length > 0 ? costs.reduce((a, b) => Math.max(a, b)) : undefined;
  }
}
