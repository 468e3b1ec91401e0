import type { AnyStateMachine, ContextFrom, InputFrom, StateValue } from 'xstate';
import type { EventOf, Model, ModelEvent, Observation, ObservationOf } from './model.ts';
import type { Parameters } from './parameters.ts';

export interface Step<E = ModelEvent, O = Observation> {
  readonly event: E;
  readonly observations: readonly O[];
}

/** What someone outside the kernel remembers of a trace. Plain data, and bounded. */
export interface Memory<Seen = unknown, E = ModelEvent, O = Observation, P = Parameters> {
  readonly initial: Seen;
  /** For symmetry reduction: its fields that are arrays by actor. No other may name an actor. */
  readonly interchangeable?: readonly string[];
  update(seen: Seen, step: Step<E, O>, parameters: P): Seen;
}

export interface Moment<
  Seen = unknown,
  E = ModelEvent,
  O = Observation,
  P = Parameters,
> extends Step<E, O> {
  /** The memory with this step in it. */
  readonly seen: Seen;
  /** The memory just before this step. */
  readonly earlier: Seen;
  readonly parameters: P;
}

/** What is wrong, in words for the report. Nothing, if all is well. */
export type Complaint = string | undefined | null | false;

interface Named {
  readonly name: string;
  /** The rule in a sentence, with its source. */
  readonly statement: string;
}

export interface StepProperty extends Named {
  readonly kind: 'always' | 'sometimes' | 'measure';
  readonly memory: Memory;
  judge(moment: Moment): Complaint | boolean | number;
}

export interface InnerState<Context = unknown> {
  readonly context: Context;
  readonly value: StateValue;
}

export interface Invariant extends Named {
  readonly kind: 'invariant';
  judge(state: InnerState): Complaint;
}

/**
 * A weakly fair event happens if it stays enabled. A strongly fair one happens if it is enabled
 * again and again. Any other event may never happen.
 */
export type Fairness = 'weak' | 'strong';

export interface Progress<Seen = unknown, E = ModelEvent, P = Parameters> {
  /** What is still owed. No fair run may owe something for ever. */
  pending(at: { readonly seen: Seen; readonly parameters: P }): Complaint;
  fairness(event: E): Fairness | undefined;
  /** A real kernel must owe nothing after this many rounds. */
  readonly rounds: number;
  /** One round of a fair run on a real kernel. Each fair event once, unless given. */
  round?(parameters: P): readonly E[];
}

export interface Eventually extends Named, Progress {
  readonly kind: 'eventually';
  readonly memory: Memory;
}

export type Property = StepProperty | Eventually | Invariant;

type MomentOf<M extends AnyStateMachine, Seen> = Moment<
  Seen,
  EventOf<M>,
  ObservationOf<M>,
  InputFrom<M>
>;

/** Makes properties that see only events and observations, and so can judge a real kernel. */
export interface Observer<M extends AnyStateMachine, Seen> {
  /** No step may give cause for complaint. */
  always(name: string, statement: string, judge: (at: MomentOf<M, Seen>) => Complaint): Property;
  /** Progress, under the stated fairness. */
  eventually(
    name: string,
    statement: string,
    progress: Progress<Seen, EventOf<M>, InputFrom<M>>,
  ): Property;
  /** Some step must be like this, so that nothing passes by never happening. */
  sometimes(name: string, statement: string, judge: (at: MomentOf<M, Seen>) => boolean): Property;
  /** A cost. Its worst case is reported, and never fails. */
  measure(
    name: string,
    statement: string,
    judge: (at: MomentOf<M, Seen>) => number | undefined,
  ): Property;
}

const noMemory: Memory = { initial: null, interchangeable: [], update: () => null };

export function observe<M extends AnyStateMachine, Seen = null>(
  _model: Model<M>,
  memory?: Memory<Seen, EventOf<M>, ObservationOf<M>, InputFrom<M>>,
): Observer<M, Seen> {
  const ofKind =
    (kind: StepProperty['kind']) =>
    (name: string, statement: string, judge: (at: never) => unknown): Property =>
      ({ kind, name, statement, judge, memory: memory ?? noMemory }) as StepProperty;
  return {
    always: ofKind('always'),
    eventually: (name, statement, progress) =>
      ({
        kind: 'eventually',
        name,
        statement,
        memory: memory ?? noMemory,
        ...progress,
      }) as Eventually,
    sometimes: ofKind('sometimes'),
    measure: ofKind('measure'),
  };
}

/** A condition on the model's inner state. A real kernel is not judged by it. */
export function invariant<M extends AnyStateMachine>(
  _model: Model<M>,
  name: string,
  statement: string,
  judge: (state: InnerState<ContextFrom<M>>) => Complaint,
): Property {
  return { kind: 'invariant', name, statement, judge } as Invariant;
}
