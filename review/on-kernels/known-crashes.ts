// A patch that kills the kernel mostly does so in every other case. One finding is enough for that.
import type { Crash } from '../../kernel/guest/crashes.ts';
import type { Evidence, RunAfter } from '../../workloads/workload.ts';

/** Enough to have a choice of traces to shrink. A hang takes seconds to see. */
const enoughOf = ({ kind }: Crash): number => (kind === 'hang' ? 1 : 3);

export function newCrashesIn(evidence: readonly Evidence[]): string[] {
  return evidence
    .flatMap(({ comparison }) => comparison.findings)
    .flatMap(({ change, crash }) => (change === 'broken' && crash ? crash.title : []));
}

/**
 * For the workloads of one review. A batch ends once the patched kernel has died of one thing a few
 * times. Its turn is then left for later, to run with patience.
 */
export function rebootSparer(): (runAfter: RunAfter) => RunAfter {
  let hasHung = false;
  const sparing =
    (runAfter: RunAfter): RunAfter =>
    async (guests, target) => {
      let hasGivenUp = false;
      const givesUp = (deaths: readonly Crash[]): boolean => {
        const last = deaths.at(-1)!;
        const isEnough =
          deaths.filter(({ title }) => title === last.title).length >= enoughOf(last);
        hasGivenUp ||= isEnough;
        hasHung ||= last.kind === 'hang';
        return isEnough;
      };
      const { rest, ...evidence } = await runAfter(
        { ...guests, after: guests.after.with({ givesUp, hasHung: () => hasHung }) },
        { ...target, hasGivenUp: () => hasGivenUp },
      );
      return { ...evidence, rest: hasGivenUp ? (rest ?? runAfter) : rest && sparing(rest) };
    };
  return sparing;
}
