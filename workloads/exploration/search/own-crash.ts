// Shrinks a trace on which one kernel crashes by itself.
import type { Subject, Trace } from '../../../checker/subject.ts';
import { confirm } from '../../../checker/trials/confirm.ts';
import { FREE_EDITS } from '../../../checker/trials/trace-edits.ts';
import { SubjectPair, type Trial } from '../../../checker/trials/trial.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import type { Abi } from '../tree/abi.ts';
import { REPEATABLE, subjectOn } from './runner.ts';

/** Undefined if the trace does not crash in a boot of its own. */
export async function shrinkCrash(
  guest: Guest,
  abi: Abi,
  trace: Trace,
  title: string,
): Promise<Trace | undefined> {
  const nobody: Subject = {
    run: (traces) => Promise.resolve(traces.map(({ events }) => ({ steps: events.map(() => []) }))),
  };
  const pair = new SubjectPair(nobody, subjectOn(guest.with(REPEATABLE), abi), []);
  const proven = ({ after }: Trial): boolean =>
    after.crashes?.some((crash) => crash.title === title) ?? false;
  const hint = (trial: Trial): number => (proven(trial) ? trial.trace.events.length : 0);
  const confirmation = await confirm(
    { proven, hint },
    [await pair.runAlone(trace)],
    pair,
    FREE_EDITS,
  );
  return confirmation.outcome === 'proven' ? confirmation.trial.trace : undefined;
}
