// A patch that kills the kernel mostly does so in every other case. One finding is enough for that.
import type { Guest } from '../../kernel/guest/guest.ts';
import type { Crash } from '../../kernel/guest/crashes.ts';
import type { Both, Evidence, RunAfter, Target } from '../../workloads/workload.ts';

/** Enough to have a choice of traces to shrink. A hang takes seconds to see. */
const enoughOf = ({ kind }: Crash): number => (kind === 'hang' ? 1 : 3);

export function newCrashesIn(evidence: readonly Evidence[]): string[] {
  return evidence
    .flatMap(({ comparison }) => comparison.findings)
    .flatMap(({ change, crash }) => (change === 'broken' && crash ? crash.title : []));
}

/** A batch ends once the patched kernel has died of one thing a few times, if that proves to be a finding. */
export async function sparingReboots(
  runAfter: RunAfter,
  guests: Both<Guest>,
  target: Target,
): Promise<Evidence> {
  const gaveUpAt = new Set<string>();
  const givesUp = (deaths: readonly Crash[]): boolean => {
    const last = deaths.at(-1)!;
    if (deaths.filter(({ title }) => title === last.title).length < enoughOf(last)) return false;
    gaveUpAt.add(last.title);
    return true;
  };
  const evidence = await runAfter({ ...guests, after: guests.after.with({ givesUp }) }, target);
  if (gaveUpAt.size === 0) return evidence;
  const found = [...newCrashesIn([evidence]), ...(await target.knownCrashes())];
  return found.some((title) => gaveUpAt.has(title)) ? evidence : runAfter(guests, target);
}
