import { ModelError } from '../checker/errors.ts';
import type { Run, Subject, Trace } from '../checker/subject.ts';
import type { Guest } from '../kernel/batch.ts';
import type { Outcome } from '../kernel/console-log.ts';
import { Script } from '../kernel/script.ts';
import type { Driver } from '../models/driver.ts';

export interface DrivenTrace {
  readonly script: Script;
  /** For each step, the index of its first operation. */
  readonly stepStarts: readonly number[];
  read(outcome: Outcome): Run;
}

export function drive(driver: Driver, { parameters, events }: Trace): DrivenTrace {
  const script = new Script();
  const stepStarts: number[] = [];
  const readings = blamingDriver(() => {
    const writer = driver.start(script, parameters);
    return events.map((event) => {
      stepStarts.push(script.operations.length);
      return writer.step(event);
    });
  });
  const read = ({ results, faults }: Outcome): Run => {
    script.results = results;
    const answered = readings.filter(
      (_, step) =>
        results.length > 0 && (stepStarts[step + 1] ?? script.operations.length) <= results.length,
    );
    const steps = blamingDriver(() => answered.map((each) => each()));
    return { steps, crashes: faults };
  };
  return { script, stepStarts, read };
}

/** A running kernel as a subject. Its gcov counts are added to the folder `counters`. */
export function kernelSubject(guest: Guest, driver: Driver, counters?: string): Subject {
  return {
    async run(traces) {
      const driven = traces.map((trace) => drive(driver, trace));
      const outcomes = await guest.run(
        driven.map(({ script }) => script),
        counters,
      );
      return driven.map((each, index) => each.read(outcomes[index]!));
    },
  };
}

function blamingDriver<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new ModelError(`The driver failed: ${(error as Error).message}`, { cause: error });
  }
}
