// Breadth-first search of a model's states.
import { availableParallelism } from 'node:os';
import { DISABLED } from '../engine/stepper.ts';
import { System, type SystemDefinition } from '../engine/system.ts';
import { SHARED_FROM, VectorSet } from '../engine/vector-set.ts';
import { Expander } from './expander.ts';
import { findGrowth } from './growth.ts';
import { type Limits, isOutOfMemory, watchLimits } from '../limits.ts';
import { Pipeline } from './pipeline.ts';
import { StateGraph } from './state-graph.ts';
import { Successors } from './successors.ts';
import { Symmetry } from './symmetry.ts';
import { variantId } from '../define/variant.ts';

export interface SearchOptions extends Limits {
  /** Comparisons, tours and `eventually` need the steps themselves, at 12 bytes each. */
  readonly keepEdges?: boolean;
  /** Count states that differ by a renaming of actors as one. It is not sound where edges are kept. */
  readonly symmetry?: boolean;
  /** With more than one, a large search looks states up on a second thread. The graph is the same. */
  readonly jobs?: number;
  readonly onProgress?: (text: string) => void;
}

const SPOT_CHECK_EVERY = 64;
const SUSPICIOUS_DEPTH = 500;
const SUSPICIOUS_STATES = 200_000;

/** Visits every reachable state, breadth first, so the first trace to anything is a shortest. */
export function explore(definition: SystemDefinition, options: SearchOptions = {}): StateGraph {
  const search = new Search(new System(definition), options);
  try {
    search.run();
  } catch (error) {
    if (!isOutOfMemory(error)) throw search.graph.system.explain(error, 'in an invariant');
    search.graph.stop = 'memory';
  } finally {
    search.pipeline?.close();
  }
  return search.graph;
}

class Search {
  readonly graph: StateGraph;
  pipeline: Pipeline | undefined;
  private readonly system: System;
  private readonly options: SearchOptions;
  private readonly keepEdges: boolean;
  private readonly symmetry: Symmetry | undefined;
  private readonly keys: VectorSet;
  private readonly from: Int32Array;
  private readonly to: Int32Array;
  private readonly expander: Expander;
  private readonly successors: Successors;
  private readonly mustStop: ReturnType<typeof watchLimits>;
  private readonly key: Int32Array;
  private lookedForGrowth = false;
  private latestJudgement = -1;

  constructor(system: System, options: SearchOptions) {
    this.system = system;
    this.options = options;
    this.graph = new StateGraph(system);
    this.keepEdges =
      options.keepEdges === true ||
      system.definition.properties.some(({ kind }) => kind === 'eventually');
    const symmetry = options.symmetry && !this.keepEdges ? Symmetry.of(system) : undefined;
    this.symmetry = typeof symmetry === 'object' ? symmetry : undefined;
    this.graph.symmetry =
      symmetry && (typeof symmetry === 'string' ? `not used, as ${symmetry}` : 'used');
    this.keys = new VectorSet(system.initial.length);
    this.from = system.initial.slice();
    this.to = system.initial.slice();
    this.key = system.initial.slice();
    this.expander = new Expander(system, this.keepEdges, (label, state, event) =>
      this.noteLabel(label, state, event),
    );
    this.successors = new Successors(system.events.length, system.initial.length);
    const { graph } = this;
    this.mustStop = watchLimits(options, () =>
      options.onProgress?.(
        `${variantId(system.definition.variant)}: ${graph.states.size.toLocaleString('en-US')} states, depth ${graph.depth}`,
      ),
    );
  }

  run(): void {
    const { graph, from, symmetry } = this;
    const { states } = graph;
    const { maxDepth = Infinity } = this.options;
    this.noteState(symmetry ? this.addUnlessTwin(symmetry, from) : states.add(from), 0, 0);
    graph.edges.starts.push(0);
    for (let levelEnd = 1; !graph.stop && graph.expanded < states.size;) {
      if (graph.expanded === levelEnd) {
        graph.depth++;
        levelEnd = states.size;
      }
      states.read(graph.expanded, from);
      graph.stop = this.mustStop(states.size);
      if (graph.depth >= maxDepth && this.canStep()) graph.stop ??= 'depth';
      if (this.looksEndless()) graph.stop ??= 'depth';
      if (graph.stop) break;
      this.expandOne(graph.expanded);
      const needsWatching = graph.depth >= maxDepth || this.mayLookEndless();
      if (states.size > SHARED_FROM && !symmetry && !needsWatching) this.expandInBulk(levelEnd);
    }
  }

  private expandOne(state: number): void {
    const { symmetry, successors, to } = this;
    const { vectors, numbers } = successors;
    if (state < SPOT_CHECK_EVERY || state % SPOT_CHECK_EVERY === 0) symmetry?.verify(this.from);
    successors.count = 0;
    this.graph.transitions += this.expander.expand(this.from, state, successors);
    if (!symmetry) this.graph.states.addAll(vectors, successors.count, numbers);
    for (let at = 0; symmetry && at < successors.count; at++) {
      for (let slot = 0; slot < to.length; slot++) to[slot] = vectors[at * to.length + slot]!;
      numbers[at] = this.addUnlessTwin(symmetry, to);
    }
    this.record(successors);
  }

  /** The rest of a level. Near the limit on states it leaves off, so that the search stops at the same one. */
  private expandInBulk(levelEnd: number): void {
    const { graph, from } = this;
    const { states } = graph;
    const { maxStates = Infinity, jobs = availableParallelism() } = this.options;
    const pipeline = (this.pipeline ??= new Pipeline(
      states,
      this.system.events.length,
      jobs > 1,
      (batch) => this.record(batch),
    ));
    const most = maxStates - pipeline.capacity;
    let state = graph.expanded;
    while (state < levelEnd && states.size <= most && !graph.stop) {
      const { batch } = pipeline;
      do {
        states.read(state, from);
        graph.transitions += this.expander.expand(from, state++, batch);
        if (state < levelEnd) graph.stop = this.mustStop(states.size);
      } while (state < levelEnd && !pipeline.isFull && !graph.stop);
      pipeline.submit();
    }
    pipeline.drain();
  }

  /** Once the successors have their numbers. */
  private record({ count, end, numbers, parents, events, labels }: Successors): void {
    const { graph } = this;
    const { edges } = graph;
    for (let at = 0; at < count; at++)
      if (numbers[at] === graph.parents.length)
        this.noteState(numbers[at]!, parents[at]!, events[at]!);
    for (let state = graph.expanded, at = 0; this.keepEdges && state < end; state++) {
      for (; at < count && parents[at] === state; at++) {
        edges.events.push(events[at]!);
        edges.targets.push(numbers[at]!);
        edges.labels.push(labels[at]!);
      }
      edges.starts.push(edges.events.length);
    }
    graph.expanded = end;
  }

  private noteLabel(label: number, state: number, event: number): void {
    this.graph.typesTaken.add(this.system.events[event]!.type);
    const judgement = this.system.stepJudge.judgements.items[label]!;
    if (!this.graph.firstJudged.has(judgement))
      this.graph.firstJudged.set(judgement, { state, event });
  }

  /** Returns the number of the state, or of one that differs from it by a renaming. */
  private addUnlessTwin(symmetry: Symmetry, vector: Int32Array): number {
    const { states } = this.graph;
    const twin = this.keys.add(symmetry.key(vector, this.key));
    return twin < states.size ? twin : states.add(vector);
  }

  private noteState(state: number, parent: number, event: number): void {
    const { graph } = this;
    graph.parents.push(parent);
    graph.parentEvents.push(event);
    const judgement = this.system.stateJudge.judge(graph.states.read(state, this.to));
    if (judgement !== this.latestJudgement && !graph.firstJudged.has(judgement))
      graph.firstJudged.set(judgement, { state });
    this.latestJudgement = judgement;
  }

  private mayLookEndless(): boolean {
    const isSettled = this.lookedForGrowth || this.options.maxDepth !== undefined;
    return !isSettled && this.graph.depth >= SUSPICIOUS_DEPTH / 10;
  }

  /** No protocol's search goes this deep, unless something in it counts for ever. */
  private looksEndless(): boolean {
    const { graph } = this;
    if (!this.mayLookEndless()) return false;
    if (graph.depth < SUSPICIOUS_DEPTH && graph.expanded < SUSPICIOUS_STATES) return false;
    this.lookedForGrowth = true;
    graph.growing = findGrowth(graph);
    return graph.growing !== undefined;
  }

  private canStep(): boolean {
    const { system, from, to } = this;
    return system.events.some((_, event) => system.step(from, event, to) !== DISABLED);
  }
}
