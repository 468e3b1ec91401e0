import type { AnyStateMachine, EmittedFrom, EventFromLogic, InputFrom } from 'xstate';
import { ModelError, unknownName } from '../errors.ts';
import { rejectUnknownDecisions } from './machine-names.ts';
import type { Parameter } from './parameters.ts';

/** Something that an application, the network or the clock does. Plain JSON data. */
export interface ModelEvent {
  readonly type: string;
}

/** Something that a program or a packet capture would see. Plain JSON data. */
export interface Observation {
  readonly type: string;
  /** Set by a driver where the kernel has left the course that the trace was written for. */
  readonly strays?: true;
}

/** The type of observation by which a model says that the kernel's log gets a WARN here. */
export const WARNS = 'warns';

export const ASIDE = '(aside)';

/** What a kernel showed beyond the model's terms, such as a repeated packet. It is compared, not judged. */
export interface Aside {
  readonly type: typeof ASIDE;
  readonly text: string;
  /** Set if it says why the step could not be taken. */
  readonly notTaken?: true;
}

export const aside = (text: string): Aside => ({ type: ASIDE, text });

export type EventOf<M extends AnyStateMachine> = EventFromLogic<M>;
export type ObservationOf<M extends AnyStateMachine> = EmittedFrom<M>;

export interface Model<M extends AnyStateMachine = AnyStateMachine> {
  readonly name: string;
  readonly summary: string;
  /** Today's kernel. Its input is the parameters, and it `emit`s the observations. */
  readonly machine: M;
  readonly parameters: { readonly [Name in keyof InputFrom<M>]: Parameter };
  /** Every event that can ever happen. The machine's guards say when. */
  events(parameters: InputFrom<M>): readonly EventOf<M>[];
  /** Traces at the size of the walks that a kernel always runs: too large to tour, too rare to meet. */
  scenarios?(parameters: InputFrom<M>): readonly (readonly EventOf<M>[])[];
  /**
   * For each guard or action, the kernel code that it stands for, as `path:function`. Code that
   * has moved between releases is `path:old|new`.
   */
  readonly kernel?: Readonly<Record<string, readonly string[]>>;
  /** Types of observation that no program could see. They feed measures, on models alone. */
  readonly innerObservations?: readonly string[];
  /** Fields of the context that are arrays by actor, where the actors are all alike. */
  readonly interchangeable?: readonly string[];
  /** Properties that today's kernel is known to violate. */
  readonly knownViolations?: readonly string[];
  /** @deprecated It has no effect. */
  readonly isProbe?: boolean;
  /** One line in the manner of strace. */
  describeEvent?(event: EventOf<M>): string;
  /** One line in the manner of strace or tcpdump. */
  describeObservation?(observation: ObservationOf<M>): string;
}

/** The events that traces are made of, and the words for them and for what is seen. */
export type Vocabulary = Pick<
  Model,
  'name' | 'events' | 'innerObservations' | 'describeEvent' | 'describeObservation'
>;

export function defineModel<M extends AnyStateMachine>(model: Model<M>): Model<M> {
  if (!/^[a-z0-9][a-z0-9-]*$/.test(model.name)) {
    throw new ModelError(`"${model.name}" is no model name: use a-z, 0-9 and dashes.`);
  }
  rejectUnknownDecisions(model.machine, model.name);
  const { guards, actions } = model.machine.implementations;
  const decisions = [...Object.keys(guards), ...Object.keys(actions)];
  for (const name of Object.keys(model.kernel ?? {})) {
    if (!decisions.includes(name)) {
      throw new ModelError(`${model.name}: ${unknownName('guard or action', name, decisions)}`);
    }
  }
  return model;
}

export interface KernelFunction {
  readonly path: string;
  readonly name: string;
}

/** The functions of one citation, of which a tree needs only one. */
export function functionsIn(citation: string): KernelFunction[] {
  const [path = '', names = ''] = citation.split(':');
  return names.split('|').map((name) => ({ path, name }));
}

export function citations(model: Model): string[] {
  return [...new Set(Object.values(model.kernel ?? {}).flat())];
}

export function citedFunctions(model: Model): KernelFunction[] {
  return citations(model).flatMap(functionsIn);
}

export function describeEvent(model: Vocabulary, event: ModelEvent): string {
  return model.describeEvent?.(event) ?? describeData(event);
}

export function describeObservation(model: Vocabulary, observation: Observation): string {
  if (observation.type === ASIDE) return (observation as Aside).text;
  return model.describeObservation?.(observation) ?? describeData(observation);
}

export function visibleObservations(model: Vocabulary, all: readonly Observation[]): Observation[] {
  return all.filter(({ type }) => type !== WARNS && !model.innerObservations?.includes(type));
}

function describeData({ type, ...fields }: ModelEvent): string {
  const parts = Object.entries(fields).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  return [type, ...parts].join(' ');
}
