import { isDeepStrictEqual } from 'node:util';
import { firstDifference } from './goals.ts';
import type { Run, Subject } from '../subject.ts';
import type { Trial } from './trial.ts';

const REPEATS = 10;
const SUSPECTS_AT_ONCE = 4;

/**
 * Where no model says what is right, the old kernel is the measure. So a trace counts only if a
 * kernel lives through it, and a difference only if the old one always answers alike. Without
 * `before` to try that on, no difference counts.
 */
export async function steadyTrials(
  trials: readonly Trial[],
  before: Subject | undefined,
): Promise<{ trials: Trial[]; compared: Trial[]; setAside: number }> {
  const ends = ({ trace }: Trial, { steps }: Run): boolean => steps.length === trace.events.length;
  // If only the old kernel dies, the patch has fixed something.
  const finished = trials.filter(
    (trial) =>
      ends(trial, trial.before) || (ends(trial, trial.after) && trial.before.crashes?.length),
  );
  const suspects = finished
    .filter((trial) => firstDifference(trial) > 0)
    .sort((a, b) => firstDifference(a) - firstDifference(b));
  const steady: Trial[] = [];
  let setAside = trials.length - finished.length;
  // A few steady ones are enough to show a difference.
  for (let at = 0; before && at < suspects.length && steady.length === 0; at += SUSPECTS_AT_ONCE) {
    const some = suspects.slice(at, at + SUSPECTS_AT_ONCE);
    const runs = await before.run(some.flatMap(({ trace }) => Array(REPEATS).fill(trace)));
    const repeatsItself = (trial: Trial, index: number): boolean =>
      runs
        .slice(index * REPEATS, (index + 1) * REPEATS)
        .every(({ steps }) => isDeepStrictEqual(steps, trial.before.steps));
    steady.push(...some.filter(repeatsItself));
    setAside += some.length - steady.length;
  }
  const isCompared = (trial: Trial): boolean =>
    firstDifference(trial) === 0 || steady.includes(trial);
  // The others may still show a crash.
  const kept = finished.map((trial) =>
    isCompared(trial)
      ? trial
      : { ...trial, after: { ...trial.after, numbers: trial.before.numbers } },
  );
  return { trials: kept, compared: finished.filter(isCompared), setAside };
}
