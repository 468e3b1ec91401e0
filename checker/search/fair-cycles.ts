import { components } from './components.ts';
import type { Fairness } from '../define/property.ts';
import type { Edges } from './state-graph.ts';

/**
 * Finds where a fair run can stay for ever among the `pending` states: in a cycle that starves no
 * fair event, or at a state where none is enabled, since an unfair event need never happen.
 */
export class FairCycles {
  /** Each trap state, with the component that it can cycle in. A deadlock has none. */
  readonly traps = new Map<number, ReadonlySet<number> | undefined>();
  private readonly edges: Edges;
  private readonly fairness: readonly (Fairness | undefined)[];
  private readonly pending: readonly number[];

  /** `fairness` is indexed by event. */
  constructor(
    edges: Edges,
    pending: readonly number[],
    fairness: readonly (Fairness | undefined)[],
  ) {
    this.edges = edges;
    this.fairness = fairness;
    this.pending = pending;
    for (const work = [pending]; work.length > 0;) {
      for (const component of components(edges, work.pop()!)) {
        const rest = this.judge(component);
        if (rest.length > 0) work.push(rest);
      }
    }
    for (const state of pending) {
      const end = edges.starts.items[state + 1]!;
      let edge = edges.starts.items[state]!;
      while (edge < end && !fairness[edges.events.items[edge]!]) edge++;
      if (edge === end) this.traps.set(state, undefined);
    }
  }

  /** The pending states from which a run can reach a trap without ever ceasing to be pending. */
  doomed(): Set<number> {
    const doomed = new Set(this.traps.keys());
    if (doomed.size === 0) return doomed;
    const sources = new Map<number, number[]>(this.pending.map((state) => [state, []]));
    for (const state of this.pending) {
      for (const edge of this.edges.from(state)) sources.get(this.target(edge))?.push(state);
    }
    for (const state of doomed) for (const source of sources.get(state)!) doomed.add(source);
    return doomed;
  }

  /** The edges of a fair loop through a trap state. Empty for a deadlock. */
  loopAt(start: number): number[] {
    const members = this.traps.get(start);
    if (!members) return [];
    const loop: number[] = [];
    for (;;) {
      const [starved] = this.starved([start, ...loop.map((edge) => this.target(edge))], loop);
      if (starved === undefined) return loop;
      const mends = (edge: number): boolean =>
        this.edges.events.items[edge] === starved ||
        (this.fairness[starved] === 'weak' && !this.enabledAt(this.target(edge)).includes(starved));
      loop.push(...this.route(start, members, mends));
      const end = this.target(loop.at(-1)!);
      if (end !== start)
        loop.push(...this.route(end, members, (edge) => this.target(edge) === start));
    }
  }

  /** Records the component if it is fair. Otherwise, returns the part in which a fair one may lie. */
  private judge(component: readonly number[]): number[] {
    const members = new Set(component);
    const inside = component
      .flatMap((state) => this.edges.from(state))
      .filter((edge) => members.has(this.target(edge)));
    const starved = this.starved(component, inside);
    if (starved.length === 0) component.forEach((state) => this.traps.set(state, members));
    if (starved.length === 0 || starved.some((event) => this.fairness[event] === 'weak')) return [];
    return component.filter(
      (state) => !this.enabledAt(state).some((event) => starved.includes(event)),
    );
  }

  /** The fair events that a run would wrong by circling these states along these edges. */
  private starved(states: readonly number[], edges: readonly number[]): number[] {
    const taken = new Set(edges.map((edge) => this.edges.events.items[edge]!));
    const timesEnabled = new Map<number, number>();
    for (const event of states.flatMap((state) => this.enabledAt(state))) {
      timesEnabled.set(event, (timesEnabled.get(event) ?? 0) + 1);
    }
    return [...timesEnabled]
      .filter(
        ([event, times]) =>
          !taken.has(event) && (this.fairness[event] === 'strong' || times === states.length),
      )
      .map(([event]) => event);
  }

  private route(
    from: number,
    members: ReadonlySet<number>,
    isLast: (edge: number) => boolean,
  ): number[] {
    const routes = new Map<number, number[]>([[from, []]]);
    for (const [state, route] of routes) {
      for (const edge of this.edges.from(state)) {
        const target = this.target(edge);
        if (!members.has(target)) continue;
        if (isLast(edge)) return [...route, edge];
        if (!routes.has(target)) routes.set(target, [...route, edge]);
      }
    }
    throw new Error('A fair component lacks the step that made it fair.');
  }

  private enabledAt(state: number): number[] {
    return this.edges
      .from(state)
      .map((edge) => this.edges.events.items[edge]!)
      .filter((event) => this.fairness[event]);
  }

  private target(edge: number): number {
    return this.edges.targets.items[edge]!;
  }
}
