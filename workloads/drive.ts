// Has a driver write a trace as a script, and read the guest's answers as observations.
import { ModelError } from '../checker/errors.ts';
import { aside } from '../checker/define/model.ts';
import type { Subject, Trace } from '../checker/subject.ts';
import type { Guest } from '../kernel/guest/guest.ts';
import type { BuiltKernel } from '../kernel/build/build.ts';
import type { Outcome } from '../kernel/guest/console-log.ts';
import { KernelSetupError } from '../kernel/errors.ts';
import { errorName } from '../kernel/script/reply.ts';
import { callText } from '../kernel/script/operations.ts';
import { Script } from '../kernel/script/script.ts';
import type { Driver } from '../models/driver.ts';
import { type DrivenTrace, type KernelRun, type Workload, kernelSubject } from './workload.ts';

/** Their failure spoils a trace, unless the driver looks at it. */
const SET_UP = /^(enter_host|add_link|set_sysctl|open_socket|set_\w*option|watch_socket)$/;
/** So does theirs, before the first step. */
const OPENING = /^(bind_to|listen_on|set_linger|list_sockets)$/;
/** Their failure would read as 0 or as nothing, so it spoils a trace unless the driver asks for the error. */
const MEASURING =
  /^(read_counter|read_nstat|list_sockets|newly_queued|ready|deliver|deliver_copy)$/;
/** A step on a socket that is not open is only a step that cannot be taken. */
const EBADF = -9;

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
  const { operations } = script;
  const endOf = (step: number): number => stepStarts[step + 1] ?? operations.length;

  const spoils = (result: string, at: number): boolean => {
    if (result[0] !== '-') return false;
    const { name } = operations[at]!;
    const handled = script.handled.get(at);
    if (handled !== undefined) return !handled;
    const isNotOpen = parseInt(result, 10) === EBADF;
    if (script.read.has(at)) return MEASURING.test(name) && !(name === 'ready' && isNotOpen);
    return at < stepStarts[0]!
      ? SET_UP.test(name) || OPENING.test(name)
      : SET_UP.test(name) && !isNotOpen;
  };

  const read = ({ results, crashes, counts }: Outcome): KernelRun => {
    script.results = results;
    script.read.clear();
    script.handled.clear();
    const answered = readings.filter(
      (_, step) => results.length > 0 && endOf(step) <= results.length,
    );
    const steps = answered.map((each, step) => {
      try {
        return blamingDriver(each);
      } catch (error) {
        // A driver need not make sense of what follows a failed set-up.
        if (results.slice(0, endOf(step)).some(spoils)) return null;
        throw error;
      }
    });
    const sends = steps.map((_, step) =>
      results
        .slice(stepStarts[step], endOf(step))
        .some(
          (result, at) =>
            operations[stepStarts[step]! + at]!.name === 'sniff' && parseInt(result, 10) > 0,
        ),
    );
    const run = { steps, sends, crashes, counts };
    const failed = results.findIndex(spoils);
    if (failed < 0) return run;
    const setUpFailure = `${callText(operations[failed]!)} fails with ${errorName(-parseInt(results[failed]!, 10))}`;
    const spoiled = readings.findIndex((_, step) => failed < endOf(step));
    const excuse = { ...aside(`set-up: ${setUpFailure}`), notTaken: true };
    const taken = steps.map((seen, step) =>
      step < spoiled ? seen : step === spoiled ? [excuse] : null,
    );
    return { ...run, setUpFailure, steps: taken };
  };
  return { script, stepStarts, read };
}

/** On a patched kernel, a failed set-up is a difference. On any other, nothing can be judged. */
export function requireSetUp(
  runs: readonly KernelRun[],
  workload: string,
  { version }: BuiltKernel,
): void {
  const failure = runs.find(({ setUpFailure }) => setUpFailure)?.setUpFailure;
  if (failure)
    throw new KernelSetupError(`${workload} cannot be set up on Linux ${version}: ${failure}.`);
}

export function unpatchedSubject(guest: Guest, workload: Workload): Subject {
  return {
    async run(traces, seed) {
      const runs = await kernelSubject(guest, workload).run(traces, seed);
      requireSetUp(runs, workload.name, guest.kernel);
      return runs;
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
