// The ways in which the shrinker may shorten a trace.
import type { Goal } from './goals.ts';
import { shorterTraces } from '../plan/shorter-traces.ts';
import type { VariantSubject } from '../plan/simulator.ts';
import type { Trace } from '../subject.ts';
import type { SubjectPair } from './trial.ts';

const MAX_MERGED_LENGTH = 5;

export interface TraceEdits {
  /** The trace without the steps that cannot be taken. */
  possiblePart(trace: Trace): Trace;
  /** Much shorter forms, of which the first that serves is taken. */
  shortcuts(trace: Trace): Trace[];
  /** Shorter traces, to be tried in one batch. */
  candidates(trace: Trace, goal: Goal, pair: SubjectPair): Promise<Trace[]> | Trace[];
}

/** Only traces that the model allows, since drivers and properties are written for those. */
export function editsWithin(model: VariantSubject): TraceEdits {
  /** Two neighbouring steps, replaced by any one. */
  const merged = ({ parameters, events }: Trace): Trace[] =>
    (events.length > MAX_MERGED_LENGTH ? [] : events.slice(1))
      .flatMap((_, at) =>
        model
          .system(parameters)
          .events.map((event) => ({ parameters, events: events.toSpliced(at, 2, event) })),
      )
      .filter((trace) => model.possiblePart(trace).events.length === trace.events.length);
  return {
    possiblePart: (trace) => model.possiblePart(trace),
    shortcuts: (trace) => [model.withoutDetours(trace), model.withoutIdleSteps(trace)],
    candidates: (trace, goal) =>
      [
        model.withoutDetours(trace),
        ...shorterTraces(trace.events).map((events) => model.possiblePart({ ...trace, events })),
        ...(goal.blind ? merged(trace) : []),
      ].filter(({ events }) => events.length > 0 && events.length < trace.events.length),
  };
}

/** Where any step may follow any other. Candidates would be many, so single steps are tried first. */
export const FREE_EDITS: TraceEdits = {
  possiblePart: (trace) => trace,
  shortcuts: () => [],
  async candidates({ parameters, events }, goal, pair) {
    const without = (steps: readonly number[]): Trace => ({
      parameters,
      events: events.filter((_, step) => !steps.includes(step)),
    });
    const steps = events.length > 1 ? [...events.keys()] : [];
    const trials = await pair.run(steps.map((step) => without([step])));
    const needless = steps.filter((step) => goal.hint(trials[step]!) > 0);
    return needless
      .map((_, from) => without(needless.slice(from)))
      .filter((trace) => trace.events.length > 0);
  },
};
