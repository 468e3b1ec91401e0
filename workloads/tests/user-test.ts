// A test that the user gave, or that a commit message offers, in whatever form it came.
import type { Crash } from '../../checker/subject.ts';
import type { Counts } from '../../kernel/coverage/counts.ts';
import type { Guest } from '../../kernel/guest/guest.ts';

export const TEST_OUTCOMES = ['pass', 'fail', 'crash', 'skip', 'hang'] as const;
export type TestOutcome = (typeof TEST_OUTCOMES)[number];

export interface UserTest {
  readonly name: string;
  /** Where it was taken from, unless the user gave it. Nothing then says how it should exit. */
  readonly origin?: string;
  /** The words in it tell which modules it needs. */
  readonly text: string;
  /** The options of the kernel on which it was found. */
  readonly options?: readonly string[];
  /** Set if it runs a program again and again, with a task paused at another point each time. */
  readonly isPaused?: boolean;
  /** Present if it has several tasks. `loops` says that it does not end by itself. */
  withPauses?(functions: readonly string[], loops: boolean): UserTest;
  /** `patience` scales the time that it may take. */
  run(guest: Guest, seed: number, patience: number): Promise<TestRun>;
}

export interface TestRun {
  /** How the test itself ended, whatever the kernel said. */
  readonly end: 'pass' | 'fail' | 'skip' | 'waits' | 'cut short' | 'the kernel died';
  /** What went wrong, or why it was skipped. */
  readonly why?: string;
  /** The share of its time that it used. */
  readonly timeUsed?: number;
  /** The last that it printed. */
  readonly lines: readonly string[];
  readonly crashes: readonly Crash[];
  readonly counts: readonly Counts[];
}

/** What one such test did on the two kernels. Its findings have the model `tests`. */
export interface TestResult {
  readonly name: string;
  readonly before: TestOutcome;
  readonly after: TestOutcome;
  readonly showsFix: boolean;
  /** Where it was taken from, such as "the commit message", unless `--test` gave it. */
  readonly origin?: string;
  /** Why it was skipped. */
  readonly why?: string;
}

export const skipped = (why: string): TestRun => ({
  end: 'skip',
  why,
  lines: [why],
  crashes: [],
  counts: [],
});
