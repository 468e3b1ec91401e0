import type { IntList } from './int-list.ts';
import type { Loops } from './loops.ts';

export const DISABLED = -2;
/** In place of an effect: the step must be taken to be known. */
export const UNKNOWN = -1;

/** A way to run a machine on state vectors. */
export interface Stepper {
  /** Fills `to` and returns the value number of the `Step` taken, or returns DISABLED. */
  step(from: Int32Array, event: number, to: Int32Array): number;
  /** Lists the events that may be enabled, each with where its effect lies, or UNKNOWN. Returns their count. */
  candidates(from: Int32Array, events: Int32Array, effects: Int32Array, loops: Loops): number;
  /** Each is the value number of a `Step`, a length, and so many cells: pairs of a slot and its new value. */
  readonly effects: IntList;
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
