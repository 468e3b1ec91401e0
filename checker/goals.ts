import { type Change, changeBetween } from './comparison.ts';
import type { JudgedRun, Trial } from './trial.ts';

/** Something that a trial may show. Lengths count the steps that it takes; 0 is "not shown". */
export interface Goal {
  /** How soon there is a sign of it, even if earlier steps blur the picture. */
  hint(trial: Trial): number;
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
        (step) => changeBetween(at(trial.before, step), at(trial.after, step)) === change,
      ),
    proven: (trial) =>
      sharedSteps(trial) === trial.trace.events.length &&
      changeBetween(ever(trial.before), ever(trial.after)) === change,
  };
}

export function firstDifference(trial: Trial): number {
  return firstStepWhere(trial, (step) => trial.before.numbers[step] !== trial.after.numbers[step]);
}

export const differenceGoal: Goal = {
  hint: firstDifference,
  proven: (trial) => firstDifference(trial) > 0,
};

export function crashGoal(change: Change): Goal {
  const proven = ({ before, after }: Trial): boolean => {
    // A warning that both give must not hide a different one that only the patch brings.
    const replaced = before.crash && after.crash && before.crash.title !== after.crash.title;
    return (replaced ? 'broken' : changeBetween(!!before.crash, !!after.crash)) === change;
  };
  const hint = (trial: Trial): number => {
    const { length } = trial.trace.events;
    // A batch does not tell at which step the subject died.
    return proven(trial) ? Math.min((sharedSteps(trial) || length) + 1, length) : 0;
  };
  return { hint, proven };
}
