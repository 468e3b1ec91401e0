import {
  type Vocabulary,
  type ModelEvent,
  type Observation,
  describeEvent,
  describeObservation,
  visibleObservations,
} from './define/model.ts';
import type { Parameters } from './define/parameters.ts';
import type { Run, Trace } from './subject.ts';

/** Observations in words, or null for a step that the subject could not take. */
export type Seen = readonly string[] | null;

export interface ShownStep {
  readonly event: string;
  readonly before: Seen;
  readonly after: Seen;
}

/** A trace with what two subjects made of it, ready to be shown or replayed. */
export interface Witness {
  readonly model: string;
  readonly parameters: Parameters;
  readonly trace: readonly ModelEvent[];
  /** For an `eventually`: what follows the trace for ever, or on a kernel for `rounds` rounds. */
  readonly loop?: readonly ModelEvent[];
  readonly rounds?: number;
  /** What had to be done to the kernel for it to show: a pause, or a failed allocation. */
  readonly condition?: string;
  /** The trace's steps, then some of the loop's. */
  readonly steps: readonly ShownStep[];
}

export function witnessOf(model: Vocabulary, trace: Trace, before: Run, after: Run): Witness {
  const inWords = (observations: readonly Observation[] | null | undefined): Seen => {
    if (observations === undefined) return ['(the kernel does not answer)'];
    return (
      observations &&
      visibleObservations(model, observations).map((each) => describeObservation(model, each))
    );
  };
  const steps = trace.events.map((event, index) => ({
    event: describeEvent(model, event),
    before: inWords(before.steps[index]),
    after: inWords(after.steps[index]),
  }));
  return { model: model.name, parameters: trace.parameters, trace: trace.events, steps };
}

/** `run` gives what each side makes of the trace and one turn of its loop. */
export function loopWitness(
  model: Vocabulary,
  { parameters, events }: Trace,
  loop: readonly ModelEvent[] | undefined,
  run: (events: readonly ModelEvent[]) => readonly [Run, Run],
): Witness {
  const whole = [...events, ...(loop ?? [])];
  return { ...witnessOf(model, { parameters, events: whole }, ...run(whole)), trace: events, loop };
}

/** The trace with its loop written out. */
export function unrolled({
  trace,
  loop = [],
  rounds = 1,
}: Pick<Witness, 'trace' | 'loop' | 'rounds'>): ModelEvent[] {
  return [...trace, ...Array.from({ length: rounds }, () => loop).flat()];
}
