import { type Change, changeBetween } from '../comparison.ts';
import type { Crash, Run } from '../subject.ts';
import type { JudgedRun, Trial } from './trial.ts';

/** Something that a trial may show. Lengths count the steps that it takes; 0 is "not shown". */
export interface Goal {
  /** How soon there is a sign of it, even if earlier steps blur the picture. */
  hint(trial: Trial): number;
  /** Set if a hint does not tell the step, so that the shortest lead may be far from the shortest trace. */
  readonly blind?: boolean;
  /** Whether the trace as a whole shows it beyond doubt. */
  proven(trial: Trial): boolean;
}

/** The steps that both subjects lived to see. */
function sharedSteps({ before, after }: Trial): number {
  return Math.min(before.steps.length, after.steps.length);
}

function firstStepWhere(trial: Trial, test: (step: number) => boolean): number {
  for (let step = 0; step < sharedSteps(trial); step++) if (test(step)) return step + 1;
  return 0;
}

export function outcomeIn(run: JudgedRun, property: number): string | true | number | undefined {
  return run.judgements.find((judgement) => judgement[property] !== undefined)?.[property];
}

/**
 * A side that has strayed from the trace may never have met what the other got wrong. So it does
 * not count as right, and the two merely differ.
 */
export function rightSideStrays(trial: Trial, change: Change, steps = Infinity): boolean {
  if (change === 'still-violated') return false;
  const right = trial[change === 'fixed' ? 'after' : 'before'];
  return right.steps.slice(0, steps).some((seen) => seen?.some(({ strays }) => strays));
}

/**
 * A long trace may pass an old violation on its way to a new one. So the hint looks at single
 * steps, and shrinking then has to shed the old one.
 */
export function propertyGoal(property: number, change: Change): Goal {
  const at = (run: JudgedRun, step: number): boolean =>
    run.judgements[step]![property] !== undefined;
  const ever = (run: JudgedRun): boolean => outcomeIn(run, property) !== undefined;
  return {
    hint: (trial) =>
      firstStepWhere(
        trial,
        (step) =>
          changeBetween(at(trial.before, step), at(trial.after, step)) === change &&
          !rightSideStrays(trial, change, step + 1),
      ),
    proven: (trial) =>
      sharedSteps(trial) === trial.trace.events.length &&
      changeBetween(ever(trial.before), ever(trial.after)) === change &&
      !rightSideStrays(trial, change),
  };
}

export function firstDifference(trial: Trial): number {
  return firstStepWhere(trial, (step) => trial.before.numbers[step] !== trial.after.numbers[step]);
}

export const differenceGoal: Goal = {
  hint: firstDifference,
  proven: (trial) => firstDifference(trial) > 0,
};

/**
 * The crash that one run has and the other has not. Crashes of one kind are matched by title and
 * then by number, so that a patch is not blamed for renaming the function that an old one is in.
 */
export function crashOnlyIn(
  { crashes: own = [] }: Run,
  { crashes: other = [] }: Run,
): Crash | undefined {
  const ofKind = (crashes: readonly Crash[], kind: string): number =>
    crashes.filter((each) => each.kind === kind).length;
  return own.find(
    ({ kind, title }) =>
      ofKind(own, kind) > ofKind(other, kind) && !other.some((each) => each.title === title),
  );
}

export function crashFor(change: Change, { before, after }: Trial): Crash | undefined {
  if (change === 'still-violated')
    return after.crashes?.find(({ kind }) => before.crashes?.some((each) => each.kind === kind));
  // A warning is not fixed if the kernel died before it got there.
  if (change === 'fixed')
    return crashOnlyIn(after, before) || after.pending === undefined
      ? undefined
      : crashOnlyIn(before, after);
  return before.pending === undefined ? undefined : crashOnlyIn(after, before);
}

/** The trial as if neither side had the crashes of these titles. */
export function withoutCrashes(trial: Trial, titles: readonly string[]): Trial {
  const without = (run: JudgedRun): JudgedRun => ({
    ...run,
    crashes: run.crashes?.filter(({ title }) => !titles.includes(title)),
  });
  return titles.length > 0
    ? { ...trial, before: without(trial.before), after: without(trial.after) }
    : trial;
}

export function crashGoal(change: Change, ignored: readonly string[] = []): Goal {
  const proven = (trial: Trial): boolean =>
    crashFor(change, withoutCrashes(trial, ignored)) !== undefined;
  const hint = (trial: Trial): number => {
    const { length } = trial.trace.events;
    // A batch does not tell at which step the subject died.
    return proven(trial) ? Math.min((sharedSteps(trial) || length) + 1, length) : 0;
  };
  return { hint, proven, blind: true };
}
