import { type Sighting, nearestOutcome } from './check.ts';
import { type Change, changeBetween } from '../comparison.ts';
import type { Judgement } from '../engine/step-judge.ts';
import type { ModelEvent } from '../define/model.ts';
import { PRUNE, STAYS, type Visitor } from './product.ts';
import { simulate } from '../plan/simulator.ts';
import type { StateGraph } from '../search/state-graph.ts';
import { type WalkOptions, findByWalking } from '../plan/walks.ts';

type Events = readonly ModelEvent[];

// What the other side has made of the leader's trace so far. At first, 0.
const VIOLATED_TOO = 1;
const LEFT_BEHIND = 2;

/**
 * The shortest trace for each way in which an `always` or an invariant differs. Each side leads in
 * turn, along its own traces up to its first violation. The other side is blameless if it takes
 * the same steps without one. If it cannot take them, that proves little: it is then blameless
 * only if it never gives cause for the same complaint.
 */
export function safetyChanges(
  before: StateGraph,
  after: StateGraph,
  property: number,
  search: (visitor: Visitor) => void,
  walks: WalkOptions | undefined,
): Map<Change, Sighting> {
  const shown = new Map<Change, Sighting>();
  for (const leader of ['after', 'before'] as const) {
    const [own, other] = leader === 'after' ? [after, before] : [before, after];
    const familiar = new Set(other.outcomes(property).map(({ outcome }) => outcome));
    const isShared = (mark: number, complaint: string): boolean =>
      mark === VIOLATED_TOO || (mark === LEFT_BEHIND && (familiar.has(complaint) || !!other.stop));
    const changeFor = (shared: boolean): Change =>
      (leader === 'after' ? changeBetween(shared, true) : changeBetween(true, shared))!;

    const judge = (events: Events): { change: Change; complaint: string } | undefined => {
      const [mine, theirs] = [simulate(own.system, events), simulate(other.system, events)];
      const complaint = complaintIn(own, mine.judgements, property);
      if (complaint === undefined || mine.steps.includes(null)) return undefined;
      const behind = theirs.steps.includes(null) ? LEFT_BEHIND : 0;
      const mark = complaintIn(other, theirs.judgements, property) ? VIOLATED_TOO : behind;
      // Without a whole search, no more can be said of a trace that the other side cannot take.
      if (mark === LEFT_BEHIND && other.stop) return undefined;
      return { change: changeFor(isShared(mark, complaint)), complaint };
    };
    const note = (events: Events | undefined): void => {
      const { change, complaint } = (events && judge(events)) ?? {};
      if (!events || !change || !complaint) return;
      if (events.length < (shown.get(change)?.events.length ?? Infinity))
        shown.set(change, { events, complaint });
    };

    const nearest = nearestOutcome(own, property);
    note(nearest?.events);
    if (nearest && familiar.size > 0) {
      const [ownComplaint, otherComplaint] = [
        complaintOnEdge(own, property),
        complaintOnEdge(other, property),
      ];
      const noted = new Set<boolean>();
      search({
        leader,
        done: () => noted.size === 2,
        visit({ mark: earlier, beforeEdge, afterEdge, trace }) {
          const [ownEdge, otherEdge] =
            leader === 'after' ? [afterEdge, beforeEdge] : [beforeEdge, afterEdge];
          let mark = earlier;
          if (otherEdge === STAYS) mark ||= LEFT_BEHIND;
          else if (otherComplaint(otherEdge)) mark = VIOLATED_TOO;
          const complaint = ownComplaint(ownEdge);
          if (!complaint) return mark === VIOLATED_TOO && noted.has(true) ? PRUNE : mark;
          const shared = isShared(mark, complaint);
          if (!noted.has(shared)) note(trace());
          noted.add(shared);
          return PRUNE;
        },
      });
    }
    if (leader === 'after' && walks && (own.stop ?? other.stop) && !shown.has('broken')) {
      note(findByWalking(own.system, (events) => judge(events)?.change === 'broken', walks));
    }
  }
  return shown;
}

function complaintIn(
  { system }: StateGraph,
  steps: readonly Judgement[],
  property: number,
): string | undefined {
  // An invariant can be false before any step.
  const atStart = system.values.get<Judgement>(system.stateJudge.judge(system.initial));
  return [atStart, ...steps].find((judgement) => judgement[property])?.[property] as
    string | undefined;
}

function complaintOnEdge(
  graph: StateGraph,
  property: number,
): (edge: number) => string | undefined {
  const { system, edges, states } = graph;
  const vector = system.initial.slice();
  const judgementOf =
    system.definition.properties[property]?.kind === 'invariant'
      ? (edge: number) =>
          system.values.get<Judgement>(
            system.stateJudge.judge(states.read(edges.targets.items[edge]!, vector)),
          )
      : (edge: number) => system.stepJudge.judgement(edges.labels.items[edge]!);
  return (edge) => judgementOf(edge)[property] as string | undefined;
}
