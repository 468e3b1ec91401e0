import type { AnyStateMachine, InputFrom } from 'xstate';
import type { Aside, EventOf, Model, ObservationOf } from '../checker/define/model.ts';
import type { Script } from '../kernel/script/script.ts';

/** Called once the script has run. Gives null if the step could not be taken. */
export type Reading<M extends AnyStateMachine> = () => readonly (ObservationOf<M> | Aside)[] | null;

/** How a real kernel is made to take a model's steps. */
export interface Driver<M extends AnyStateMachine = AnyStateMachine> {
  /** Kernel options, without CONFIG_, that the model cannot run without. */
  readonly needs?: readonly string[];
  /** Its hosts then get no IPv6 addresses, which saves a sixth of the time. */
  readonly ipv4Only?: boolean;
  /** Writes a trace's set-up, and returns the function that writes each of its steps. */
  start(script: Script, parameters: InputFrom<M>): { step(event: EventOf<M>): Reading<M> };
}

export function defineDriver<M extends AnyStateMachine>(
  _model: Model<M>,
  driver: NoInfer<Driver<M>>,
): Driver<M> {
  return driver;
}
