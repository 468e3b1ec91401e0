export const DISABLED = -2;
export const NO_HINT = -0x80000000;

/** A way to run a machine on state vectors. */
export interface Stepper {
  /** Fills `to` and returns the value number of the `Step` taken, or returns DISABLED. */
  step(from: Int32Array, event: number, to: Int32Array, hint: number): number;
  /** Lists the events that may be enabled, each with a hint for `step`. Returns their count. */
  candidates(from: Int32Array, events: Int32Array, hints: Int32Array): number;
}

/** The machine uses something that only xstate's own interpreter can run. */
export class NeedsInterpreter extends Error {
  constructor(reason: string) {
    super(`needs xstate's interpreter: ${reason}`);
  }

  /** By its text, since xstate wraps what a guard throws in an error of its own. */
  static reasonIn(error: unknown): string | undefined {
    return /needs xstate's interpreter: (.*)/.exec(String(error))?.[1];
  }
}
