// Runs exploration's traces on a guest.
import type { Vocabulary } from '../../../checker/define/model.ts';
import type { Subject, Trace } from '../../../checker/subject.ts';
import type { BootMode } from '../../../kernel/guest/boot.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { drive } from '../../drive.ts';
import { type DrivenTrace, drivenSubject } from '../../workload.ts';
import { describeMove } from '../moves/describe.ts';
import { type Move, inspected } from '../moves/move.ts';
import { Player } from '../moves/play.ts';
import type { Abi } from '../tree/abi.ts';
import { seenText } from '../watch/seen.ts';

export const VOCABULARY: Vocabulary = {
  name: 'exploration',
  events: () => [],
  describeEvent: describeMove,
  describeObservation: seenText,
};

/** Two kernels that behave alike then give the very same bytes. */
export const REPEATABLE: BootMode = { stillClock: true, randomSeed: 1 };

/** With `strict`, the kernel checks its locks and its heap, and the agent looks for leaks. */
export const traceOf = (moves: readonly Move[], strict = false): Trace => ({
  parameters: strict ? { strict: 1 } : {},
  events: inspected(moves),
});

/** A trace may ask for more memory than the guest has. That ends it, and is nobody's fault. */
const OUT_OF_MEMORY = /out of memory|deadlocked on memory/i;

export function driveMoves(trace: Trace, abi: Abi): DrivenTrace {
  const driven = drive(
    {
      start(script, { strict }) {
        if (strict) script.beStrict();
        return new Player(script, abi, trace.events as Move[]);
      },
    },
    trace,
  );
  const read = (outcome: Outcome): ReturnType<DrivenTrace['read']> =>
    driven.read({ ...outcome, crashes: realCrashes(outcome) });
  return { ...driven, read };
}

export const realCrashes = ({ crashes }: Outcome): Outcome['crashes'] =>
  crashes.filter(({ title }) => !OUT_OF_MEMORY.test(title));

export function subjectOn(guest: Guest, abi: Abi): Subject {
  return drivenSubject(guest, (trace) => driveMoves(trace, abi));
}
