// What two runs of a selftest say: which of its tests are broken or fixed, and whose coverage counts.
import type { Covered } from '../workload.ts';
import { EXIT_CODE, type Results, countOf, passes } from './results.ts';

/** In one of two runs, a test passes that does not in the other. */
export interface Lapse {
  readonly test: string;
  /** What the other run has in its place. */
  readonly kind: 'fails' | 'is skipped' | 'never ends';
  readonly lines: readonly string[];
}

/** A run that is cut short has hung only if the other needed far less. */
const HANG_FACTOR = 3;

/** The first test that passes in `good`, and does not in `other`. A failure comes before a skip. */
export function lapseIn(other: Results, good: Results): Lapse | undefined {
  const passed = [...good.tests.keys()].filter((name) => passes(good, name));
  const having = (status: string): string[] =>
    passed.filter((name) => other.tests.get(name)?.status === status);
  const lapse = (
    test: string | undefined,
    kind: Lapse['kind'],
    lines?: readonly string[],
  ): Lapse | undefined =>
    test === undefined ? undefined : { test, kind, lines: lines ?? other.tests.get(test)!.lines };
  const missing = passed.find((name) => !other.tests.has(name));
  // Some programs word a failure otherwise than a pass, and some stop at the first.
  const newFailure = [...other.tests].find(
    ([name, { status }]) => status === 'fail' && name !== EXIT_CODE && !good.tests.has(name),
  );
  const failsMore = typeof good.end === 'number' && countOf(other, 'fail') > countOf(good, 'fail');
  const hangs =
    other.end === 'waits for ever'
      ? good.end !== other.end
      : other.end === 'cut short' &&
        other.busySeconds >
          HANG_FACTOR * (good.tests.get(missing ?? '')?.busySeconds ?? Infinity) + 5 &&
        typeof good.end === 'number';
  return (
    lapse(
      having('fail').find((name) => name !== EXIT_CODE),
      'fails',
    ) ??
    (newFailure && (failsMore || passes(good, EXIT_CODE))
      ? lapse(missing, 'fails', newFailure[1].lines)
      : undefined) ??
    lapse(having('fail')[0], 'fails') ??
    (hangs ? lapse(missing, 'never ends', other.lastLines) : undefined) ??
    lapse(having('skip')[0], 'is skipped')
  );
}

/** Whether the same test lapses in this run too. */
export function showsAgain({ test, kind }: Lapse, other: Results, good: Results): boolean {
  if (!passes(good, test) || passes(other, test)) return false;
  const status = other.tests.get(test)?.status;
  return status
    ? (status === 'skip') === (kind === 'is skipped')
    : lapseIn(other, good) !== undefined;
}

/** The coverage of the tests that pass on both kernels. With `either`, of all that pass on one. */
export function coveredBy(before: Results, after: Results, either = false): Covered[] {
  const counts = (name: string): boolean =>
    [before, after][either ? 'some' : 'every']((run) => passes(run, name));
  const ofSide = ({ stretches }: Results): string[] =>
    stretches.filter(({ tests }) => tests.every(counts)).flatMap((each) => each.counts);
  return [
    ...ofSide(before).map((each) => ({ before: { counts: each }, after: {} })),
    ...ofSide(after).map((each) => ({ before: {}, after: { counts: each } })),
  ];
}
