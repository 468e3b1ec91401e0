import type { Subject } from '../subject.ts';
import type { Goal } from './goals.ts';
import { Shrinker, hangsIn } from './shrinker.ts';
import type { TraceEdits } from './trace-edits.ts';
import type { SubjectPair, Trial } from './trial.ts';

// How many of the shortest hints are followed up.
const MAX_LEADS = 8;

export type Confirmation =
  | { readonly outcome: 'proven'; readonly trial: Trial }
  /** Nothing hints at it, or what does comes only after an earlier violation. */
  | { readonly outcome: 'absent' }
  /** It was seen among other traces, but not when tried alone. */
  | { readonly outcome: 'elusive' };

/** Turns hints from a large batch into one short trace that shows the goal alone, twice over. */
export async function confirm(
  goal: Goal,
  trials: readonly Trial[],
  pair: SubjectPair,
  edits: TraceEdits,
  standIn?: Subject,
): Promise<Confirmation> {
  const shrinker = new Shrinker(goal, pair, edits, standIn);
  // Only the last run counts, and that is a patient one.
  const first = trials.some((trial) => hangsIn(trial) && goal.hint(trial) > 0)
    ? pair.hasty()
    : pair;
  let elusive = false;
  for (const lead of shrinker.hinted(trials).slice(0, MAX_LEADS)) {
    let alone = await first.runAlone(lead);
    // Haste may have cut off a step that is only slow.
    if (first !== pair && goal.hint(alone) === 0 && hangsIn(alone))
      alone = await pair.runAlone(lead);
    if (goal.hint(alone) === 0) {
      elusive = true;
      continue;
    }
    const shrunk = await shrinker.shrink(alone);
    if (!goal.proven(shrunk)) continue;
    const repeated = await pair.runAlone(shrunk.trace);
    if (goal.proven(repeated)) return { outcome: 'proven', trial: repeated };
    // Shrinking may have drifted to what only looked like it.
    const whole = goal.proven(alone) && alone !== shrunk && (await pair.runAlone(lead));
    if (whole && goal.proven(whole)) return { outcome: 'proven', trial: whole };
    elusive = true;
  }
  return { outcome: elusive ? 'elusive' : 'absent' };
}
