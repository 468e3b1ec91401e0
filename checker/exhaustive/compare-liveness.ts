import type { Change } from '../comparison.ts';
import { type Lasso, Liveness } from '../search/liveness.ts';
import type { ModelEvent } from '../define/model.ts';
import type { Visitor } from './product.ts';
import type { StateGraph } from '../search/state-graph.ts';

/**
 * A trace violates an `eventually` if a fair run from its end can leave it pending for ever. It is
 * shown where it enters a trap on one side, and judged by whether the other side is doomed there.
 */
export function livenessChanges(
  before: StateGraph,
  after: StateGraph,
  property: number,
  search: (visitor: Visitor) => void,
): Map<Change, Lasso> {
  const shown = new Map<Change, Lasso>();
  for (const leader of ['after', 'before'] as const) {
    const [own, other] = leader === 'after' ? [after, before] : [before, after];
    const liveness = Liveness.of(own, property);
    const nearest = liveness.nearest();
    if (!nearest) continue;
    const alone: Change = leader === 'after' ? 'broken' : 'fixed';
    const doomed = Liveness.of(other, property).cycles.doomed();
    if (doomed.size === 0 && !other.stop) {
      shown.set(alone, nearest);
      continue;
    }
    const look = (ownState: number, otherState: number, trace: () => ModelEvent[]): void => {
      if (!liveness.cycles.traps.has(ownState)) return;
      // An unfinished search cannot clear the other side.
      const change = doomed.has(otherState) ? 'still-violated' : other.stop ? undefined : alone;
      if (change && !shown.has(change)) shown.set(change, liveness.lasso(ownState, trace()));
    };
    look(0, 0, () => []);
    search({
      leader,
      done: () => shown.has(alone) && shown.has('still-violated'),
      visit: ({ beforeState, afterState, trace }) => {
        if (leader === 'after') look(afterState, beforeState, trace);
        else look(beforeState, afterState, trace);
        return 0;
      },
    });
  }
  return shown;
}
