// Breadth-first search of a model's states.
import { DISABLED } from '../engine/stepper.ts';
import { System, type SystemDefinition } from '../engine/system.ts';
import { VectorSet, hashRange } from '../engine/vector-set.ts';
import { findGrowth } from './growth.ts';
import { type Limits, isOutOfMemory, watchLimits } from '../limits.ts';
import { StateGraph } from './state-graph.ts';
import { Symmetry } from './symmetry.ts';
import { variantId } from '../define/variant.ts';

export interface SearchOptions extends Limits {
  /** Comparisons, tours and `eventually` need the steps themselves, at 12 bytes each. */
  readonly keepEdges?: boolean;
  /** Count states that differ by a renaming of actors as one. It is not sound where edges are kept. */
  readonly symmetry?: boolean;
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
  }
  return search.graph;
}

class Search {
  readonly graph: StateGraph;
  private readonly system: System;
  private readonly options: SearchOptions;
  private readonly keepEdges: boolean;
  private readonly symmetry: Symmetry | undefined;
  private readonly keys: VectorSet;
  private readonly from: Int32Array;
  // For the state that is being expanded, by candidate and then by successor.
  private readonly events: Int32Array;
  private readonly hints: Int32Array;
  private readonly labels: Int32Array;
  private readonly hashes: Int32Array;
  private readonly successors: readonly Int32Array[];
  private readonly key: Int32Array;
  private labelsSeen = 0;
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
    [this.from, this.key] = [system.initial.slice(), system.initial.slice()];
    const perEvent = (): Int32Array => new Int32Array(system.events.length);
    [this.events, this.hints, this.labels, this.hashes] = [
      perEvent(),
      perEvent(),
      perEvent(),
      perEvent(),
    ];
    this.successors = system.events.map(() => system.initial.slice());
  }

  run(): void {
    const { graph, system, from, options } = this;
    const { states } = graph;
    const { maxDepth = Infinity, onProgress } = options;
    const mustStop = watchLimits(options, () =>
      onProgress?.(
        `${variantId(system.definition.variant)}: ${states.size.toLocaleString('en-US')} states, depth ${graph.depth}`,
      ),
    );
    this.reach(from, hashRange(from, 0, from.length), 0, 0);
    graph.edges.starts.push(0);
    for (let levelEnd = 1; graph.expanded < states.size; graph.expanded++) {
      if (graph.expanded === levelEnd) {
        graph.depth++;
        levelEnd = states.size;
      }
      states.read(graph.expanded, from);
      graph.stop = mustStop(states.size);
      if (graph.depth >= maxDepth && this.canStep()) graph.stop ??= 'depth';
      if (this.looksEndless()) graph.stop ??= 'depth';
      if (graph.stop) break;
      if (
        this.symmetry &&
        (graph.expanded < SPOT_CHECK_EVERY || graph.expanded % SPOT_CHECK_EVERY === 0)
      )
        this.symmetry.verify(from);
      this.expand(graph.expanded);
    }
  }

  private expand(state: number): void {
    const { graph, system, from, keepEdges, events, hints, labels, hashes, successors } = this;
    const { edges } = graph;
    const candidates = system.candidates(from, events, hints);
    let count = 0;
    for (let at = 0; at < candidates; at++) {
      const event = events[at]!;
      const to = successors[count]!;
      const label = system.step(from, event, to, hints[at]);
      if (label === DISABLED) continue;
      graph.transitions++;
      // Labels come in order, unless something besides the search has taken steps.
      if (label >= this.labelsSeen || this.symmetry || this.lookedForGrowth)
        this.noteLabel(label, state, event);
      if (!keepEdges && isSame(from, to)) continue;
      events[count] = event;
      labels[count] = label;
      hashes[count++] = hashRange(to, 0, to.length);
    }
    graph.states.prefetch(hashes, count);
    for (let at = 0; at < count; at++) {
      const target = this.reach(successors[at]!, hashes[at]!, state, events[at]!);
      if (!keepEdges) continue;
      edges.events.push(events[at]!);
      edges.targets.push(target);
      edges.labels.push(labels[at]!);
    }
    if (keepEdges) edges.starts.push(edges.events.length);
  }

  private noteLabel(label: number, state: number, event: number): void {
    this.labelsSeen = label + 1;
    this.graph.typesTaken.add(this.system.events[event]!.type);
    const judgement = this.system.stepJudge.judgements.items[label]!;
    if (!this.graph.firstJudged.has(judgement))
      this.graph.firstJudged.set(judgement, { state, event });
  }

  /** Returns the number of the state, which may be new. */
  private reach(to: Int32Array, hash: number, parent: number, event: number): number {
    const { graph } = this;
    const known = graph.states.size;
    const twin = this.symmetry ? this.keys.add(this.symmetry.key(to, this.key)) : known;
    const state = twin < known ? twin : graph.states.add(to, hash);
    if (state < known) return state;
    graph.parents.push(parent);
    graph.parentEvents.push(event);
    const judgement = this.system.stateJudge.judge(to);
    if (judgement !== this.latestJudgement && !graph.firstJudged.has(judgement))
      graph.firstJudged.set(judgement, { state });
    this.latestJudgement = judgement;
    return state;
  }

  /** No protocol's search goes this deep, unless something in it counts for ever. */
  private looksEndless(): boolean {
    const { graph } = this;
    if (this.lookedForGrowth || this.options.maxDepth !== undefined) return false;
    if (
      graph.depth < SUSPICIOUS_DEPTH &&
      (graph.depth < SUSPICIOUS_DEPTH / 10 || graph.expanded < SUSPICIOUS_STATES)
    )
      return false;
    this.lookedForGrowth = true;
    graph.growing = findGrowth(graph);
    return graph.growing !== undefined;
  }

  private canStep(): boolean {
    const { system, from, successors } = this;
    return system.events.some((_, event) => system.step(from, event, successors[0]!) !== DISABLED);
  }
}

function isSame(one: Int32Array, other: Int32Array): boolean {
  for (let slot = 0; slot < one.length; slot++) if (one[slot] !== other[slot]) return false;
  return true;
}
