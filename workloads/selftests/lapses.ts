// The tests that go wrong in one run of a selftest. Some only show beside the other kernel's run.
import type { Side } from '../workload.ts';
import { EXIT_CODE, type Results, countOf, passes } from './results.ts';

export interface Lapse {
  /** The test's name, or MISSING. */
  readonly part: string;
  readonly test: string;
  readonly how: 'fails' | 'never ends' | 'is no longer run';
  readonly lines: readonly string[];
}

/** Stands for all the tests that pass in the other run, and have no result in this one. */
export const MISSING = 'tests without a result';

/** A run that is cut short has hung only if the other needed far less. */
const HANG_FACTOR = 3;

export const firstMissing = (own: Results, other: Results): string | undefined =>
  [...other.tests.keys()].find((name) => passes(other, name) && !own.tests.has(name));

/** Whether a program that ended has left out passing tests. Their names alone may vary from run to run. */
export const hasFewer = (own: Results, other: Results): boolean =>
  typeof own.end === 'number' &&
  countOf(own, 'pass') < countOf(other, 'pass') &&
  firstMissing(own, other) !== undefined;

export function lapsesIn(own: Results, other: Results, side: Side): Lapse[] {
  const failing = [...own.tests].flatMap(([test, { status, lines }]): Lapse[] =>
    status === 'fail' ? [{ part: test, test, how: 'fails', lines }] : [],
  );
  const missing = missingIn(own, other, side);
  const named = [
    ...failing.filter(({ test }) => test !== EXIT_CODE),
    ...(missing ? [missing] : []),
  ];
  // The exit code adds nothing to a test that tells the kernels apart.
  return named.some(({ test }) => passes(other, test)) ? named : failing;
}

function missingIn(own: Results, other: Results, side: Side): Lapse | undefined {
  const test = firstMissing(own, other);
  if (test === undefined) return undefined;
  const lapse = (how: Lapse['how'], lines = own.lastLines): Lapse => ({
    part: MISSING,
    test,
    how,
    lines,
  });
  const isNew = (wanted: string): readonly string[] | undefined =>
    [...own.tests].find(
      ([name, { status }]) => status === wanted && name !== EXIT_CODE && !other.tests.has(name),
    )?.[1].lines;
  const hasEnded = typeof other.end === 'number';
  // Some programs word a failure otherwise than a pass, and some stop at the first.
  const failsMore = hasEnded && countOf(own, 'fail') > countOf(other, 'fail');
  if (isNew('fail') && (failsMore || passes(other, EXIT_CODE)))
    return lapse('fails', isNew('fail'));
  const hangs =
    own.end === 'waits for ever'
      ? other.end !== own.end
      : own.end === 'cut short' &&
        hasEnded &&
        own.busySeconds > HANG_FACTOR * other.tests.get(test)!.busySeconds + 5;
  if (hangs) return lapse('never ends');
  // A test that the unpatched kernel leaves out may only be waiting for what the patch adds.
  const isSilent = passes(own, EXIT_CODE) && !isNew('skip') && own.tests.size < other.tests.size;
  return side === 'after' && isSilent && hasFewer(own, other)
    ? lapse('is no longer run')
    : undefined;
}
