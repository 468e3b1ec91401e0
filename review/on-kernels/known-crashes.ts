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

/** A batch ends once the patched kernel has died of one thing a few times. The others are left for later. */
export async function sparingReboots(
  runAfter: RunAfter,
  guests: Both<Guest>,
  target: Omit<Target, 'hasGivenUp'>,
): Promise<Evidence> {
  let hasGivenUp = false;
  const givesUp = (deaths: readonly Crash[]): boolean => {
    const last = deaths.at(-1)!;
    const isEnough = deaths.filter(({ title }) => title === last.title).length >= enoughOf(last);
    hasGivenUp ||= isEnough;
    return isEnough;
  };
  const evidence = await runAfter(
    { ...guests, after: guests.after.with({ givesUp }) },
    { ...target, hasGivenUp: () => hasGivenUp },
  );
  return hasGivenUp ? { ...evidence, rest: evidence.rest ?? runAfter } : evidence;
}
