import { DISABLED } from './engine/stepper.ts';
import { System, type SystemDefinition } from './engine/system.ts';
import { type Limits, watchLimits } from './limits.ts';
import { StateGraph } from './state-graph.ts';

export interface SearchOptions extends Limits {
  /** Comparisons, tours and `eventually` need the steps themselves, at 12 bytes each. */
  readonly keepEdges?: boolean;
}

/** Visits every reachable state, breadth first, so the first trace to anything is a shortest. */
export function explore(definition: SystemDefinition, options: SearchOptions = {}): StateGraph {
  const { maxDepth = Infinity } = options;
  const keepEdges =
    options.keepEdges || definition.properties.some(({ kind }) => kind === 'eventually');
  const system = new System(definition);
  const graph = new StateGraph(system);
  const { states, parents, parentEvents, edges, firstJudged } = graph;
  const mustStop = watchLimits(options);
  const eventCount = system.events.length;
  const from = system.initial.slice();
  const to = system.initial.slice();
  let labelsSeen = 0;
  let latestJudgement = -1;

  const arrive = (state: number, parent: number, event: number): void => {
    parents.push(parent);
    parentEvents.push(event);
    const judgement = system.stateJudge.judge(to);
    if (judgement !== latestJudgement && !firstJudged.has(judgement)) {
      firstJudged.set(judgement, { state });
    }
    latestJudgement = judgement;
  };

  const expand = (state: number): void => {
    for (let event = 0; event < eventCount; event++) {
      const label = system.step(from, event, to);
      if (label === DISABLED) continue;
      graph.transitions++;
      if (label >= labelsSeen) {
        labelsSeen = label + 1;
        const judgement = system.stepJudge.judgements.items[label]!;
        if (!firstJudged.has(judgement)) firstJudged.set(judgement, { state, event });
      }
      const known = states.size;
      const target = states.add(to);
      if (target === known) arrive(target, state, event);
      if (keepEdges) {
        edges.events.push(event);
        edges.targets.push(target);
        edges.labels.push(label);
      }
    }
    if (keepEdges) edges.starts.push(edges.events.length);
  };

  arrive(states.add(to), 0, 0);
  edges.starts.push(0);
  for (let levelEnd = 1; graph.expanded < states.size; graph.expanded++) {
    if (graph.expanded === levelEnd) {
      graph.depth++;
      levelEnd = states.size;
    }
    states.read(graph.expanded, from);
    graph.stop = mustStop(states.size);
    if (graph.depth >= maxDepth && canStep(system, from, to)) graph.stop ??= 'depth';
    if (graph.stop) break;
    expand(graph.expanded);
  }
  return graph;
}

function canStep(system: System, from: Int32Array, to: Int32Array): boolean {
  return system.events.some((_, event) => system.step(from, event, to) !== DISABLED);
}
