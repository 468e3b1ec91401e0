// Says what "goes wrong" means for one trace, from how it ran at the two ends of a range.
import { isDeepStrictEqual } from 'node:util';
import { UsageError } from '../../checker/errors.ts';
import type { Mark } from '../../kernel/tree/bisection.ts';
import type { ReplayedRun } from './replay.ts';

export interface Judgement {
  readonly mark: Mark;
  /** What went wrong, or why the commit was skipped. */
  readonly reason?: string;
}

export interface BisectRule {
  /** As in "best-listener-wins is violated". */
  readonly symptom: string;
  judge(run: ReplayedRun): Judgement;
}

export interface TraceAim {
  /** The property that the trace was saved for. */
  readonly property?: string;
  /** Whether it ends in a loop, so that what is pending at its end is a violation. */
  readonly loops: boolean;
}

/** What is wrong at both ends is not what the user is looking for, and is ignored. */
export function ruleFrom(good: ReplayedRun, bad: ReplayedRun, aim: TraceAim): BisectRule {
  const violations = ({ steps, pending }: ReplayedRun): ReplayedRun['pending'] => [
    ...steps.flatMap((step) => step.violations),
    ...(aim.loops ? pending : []),
  ];
  const violated = (run: ReplayedRun): string[] => [
    ...new Set(violations(run).map(({ property }) => property)),
  ];
  const alreadyWrong = (how: string): UsageError =>
    new UsageError(
      `The trace already goes wrong at the good end: ${how}. Start from an older commit.`,
    );
  const old = violated(good);
  if (good.crash) throw alreadyWrong(good.crash.title);
  if (aim.property !== undefined && old.includes(aim.property))
    throw alreadyWrong(`${aim.property} is violated`);

  const added = violated(bad).filter((property) => !old.includes(property));
  const isAimed = aim.property !== undefined && added.includes(aim.property);
  if (bad.crash && !isAimed) {
    return {
      symptom: 'the kernel crashes',
      judge: ({ crash }) => (crash ? { mark: 'bad', reason: crash.title } : { mark: 'good' }),
    };
  }
  // A crash may end the run before the step that tells.
  const unlessCrashed = ({ crash }: ReplayedRun, otherwise: Judgement): Judgement =>
    crash ? { mark: 'skip', reason: `it crashes: ${crash.title}` } : otherwise;
  const sought = isAimed ? [aim.property] : added;
  if (sought.length > 0) {
    return {
      symptom: `${sought.join(' or ')} is violated`,
      judge(run) {
        const found = violations(run).find(({ property }) => sought.includes(property));
        return found
          ? { mark: 'bad', reason: found.complaint }
          : unlessCrashed(run, { mark: 'good' });
      },
    };
  }

  if (old.length > 0 && aim.property === undefined) throw alreadyWrong(`${old[0]} is violated`);
  const agrees = (run: ReplayedRun, step: number): boolean =>
    isDeepStrictEqual(run.steps[step]?.seen, good.steps[step]?.seen);
  const step = good.steps.findIndex((_, at) => !agrees(bad, at));
  if (step < 0)
    throw new UsageError('The trace runs the same at both ends, so there is nothing to look for.');
  const symptom = `step ${step + 1} differs from the good end's`;
  return {
    symptom,
    judge: (run) =>
      unlessCrashed(run, agrees(run, step) ? { mark: 'good' } : { mark: 'bad', reason: symptom }),
  };
}
