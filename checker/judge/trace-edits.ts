// The ways in which the shrinker may shorten a trace.
import type { ModelEvent } from '../define/model.ts';
import { shorterTraces } from '../plan/shorter-traces.ts';
import type { VariantSubject } from '../plan/simulator.ts';
import type { Trace } from '../subject.ts';

const MAX_MERGED_LENGTH = 5;

export interface Shrinking {
  /** Runs the traces in one batch, and says which of them still show the fault. */
  shows(traces: readonly Trace[]): Promise<boolean[]>;
  /** Set if a run does not tell at which step the fault came, as for a warning. */
  readonly isBlind: boolean;
}

export interface TraceEdits {
  /** The trace without the steps that cannot be taken. */
  possiblePart(trace: Trace): Trace;
  /** Much shorter forms, of which the first that serves is taken. */
  shortcuts(trace: Trace): Trace[];
  /** Simpler traces, to be tried in one batch. Of two that are equally short, the first is taken. */
  candidates(trace: Trace, shrinking: Shrinking): Promise<Trace[]> | Trace[];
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
    candidates: (trace, { isBlind }) =>
      [
        model.withoutDetours(trace),
        ...shorterTraces(trace.events).map((events) => model.possiblePart({ ...trace, events })),
        ...(isBlind ? merged(trace) : []),
      ].filter(({ events }) => events.length > 0 && events.length < trace.events.length),
  };
}

type Edit = readonly [at: number, replacement: ModelEvent[]];

/**
 * Where any step may follow any other. Each single edit is tried first, and then as many of the
 * good ones together as possible. Steps are made simpler once none can be left out.
 */
export function freeEdits(simpler: (event: ModelEvent) => ModelEvent[] = () => []): TraceEdits {
  return {
    possiblePart: (trace) => trace,
    shortcuts: () => [],
    async candidates({ parameters, events }, { shows }) {
      const edited = (edits: readonly Edit[]): Trace => {
        const replacements = new Map(edits.toReversed());
        return { parameters, events: events.flatMap((event, at) => replacements.get(at) ?? event) };
      };
      const removals = events.length > 1 ? events.map((_, at): Edit => [at, []]).reverse() : [];
      const changes = events.flatMap((event, at) =>
        simpler(event).map((each): Edit => [at, [each]]),
      );
      for (const edits of [removals, changes]) {
        const shown = await shows(edits.map((edit) => edited([edit])));
        const good = edits.filter((_, at) => shown[at]);
        if (good.length > 0) return good.map((_, at) => edited(good.slice(0, good.length - at)));
      }
      return [];
    },
  };
}
