// Shortens a case for as long as it shows the same thing.
import type { Trace } from '../subject.ts';
import type { TraceEdits } from './trace-edits.ts';

const MOST_ROUNDS = 16;
const MOST_LONE_RUNS = 80;

/** A trace that shows it, cut off after the step at which it does. */
export interface Hit {
  readonly trace: Trace;
  /** Whether the other kernel is right in it. */
  readonly isClean: boolean;
}

/** Runs the traces in one batch. It gives nothing for one that does not show it, or was not run. */
export type Attempt = (traces: readonly Trace[]) => Promise<(Hit | undefined)[]>;

const textOf = ({ events }: Trace): string => JSON.stringify(events);

/** Clean ones come first, and then short ones. */
export const byMerit = (a: Hit, b: Hit): number =>
  Number(b.isClean) - Number(a.isClean) || a.trace.events.length - b.trace.events.length;

/** Tries many candidates in each boot. */
export async function shrinkInBatches(
  start: Hit,
  edits: TraceEdits,
  attempt: Attempt,
  isBlind: boolean,
): Promise<Hit> {
  let best = start;
  const serves = (hit: Hit | undefined): hit is Hit => !!hit && byMerit(hit, best) <= 0;
  const shows = async (traces: readonly Trace[]): Promise<boolean[]> =>
    (await attempt(traces)).map(serves);
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const all = await edits.candidates(best.trace, { shows, isBlind });
    const distinct = new Map(all.map((trace) => [textOf(trace), trace]));
    const hits = await attempt([...distinct.values()].filter(({ events }) => events.length > 0));
    const [next] = hits.filter(serves).sort(byMerit);
    if (!next) break;
    best = next;
  }
  return best;
}

/** Gives each candidate a boot of its own, and so tries few: ever smaller runs of steps are left out. */
export async function shrinkAlone(start: Hit, edits: TraceEdits, attempt: Attempt): Promise<Hit> {
  let best = start;
  const tried = new Set([textOf(start.trace)]);
  const improves = async (candidate: Trace): Promise<boolean> => {
    const trace = edits.possiblePart(candidate);
    if (trace.events.length === 0 || tried.has(textOf(trace)) || tried.size > MOST_LONE_RUNS)
      return false;
    tried.add(textOf(trace));
    const [hit] = await attempt([trace]);
    if (hit && byMerit(hit, best) < 0) best = hit;
    return best === hit;
  };
  for (const shortcut of edits.shortcuts(best.trace)) if (await improves(shortcut)) break;
  for (let size = best.trace.events.length >> 1; size >= 1; size >>= 1) {
    for (let at = 0; at < best.trace.events.length;) {
      const events = best.trace.events.toSpliced(at, size);
      if (!(await improves({ ...best.trace, events }))) at += size;
    }
  }
  return best;
}
