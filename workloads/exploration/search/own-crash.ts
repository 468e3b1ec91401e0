// Shrinks a trace on which one kernel crashes by itself.
import { type Attempt, shrinkAlone } from '../../../checker/judge/shrink.ts';
import { freeEdits } from '../../../checker/judge/trace-edits.ts';
import { type Trace, signatureOf } from '../../../checker/subject.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { drivenSubject } from '../../workload.ts';
import type { Abi } from '../tree/abi.ts';
import { REPEATABLE, driveMoves } from './runner.ts';

/** Undefined if the trace does not crash in a boot of its own. */
export async function shrinkCrash(
  guest: Guest,
  abi: Abi,
  trace: Trace,
  signature: string,
): Promise<Trace | undefined> {
  const subject = drivenSubject(guest.with(REPEATABLE), (each) => driveMoves(each, abi));
  const attempt: Attempt = async (traces) =>
    (await subject.run(traces)).map(({ crashes = [] }, at) =>
      crashes.map(signatureOf).includes(signature)
        ? { trace: traces[at]!, isClean: true }
        : undefined,
    );
  const [whole] = await attempt([trace]);
  return whole && (await shrinkAlone(whole, freeEdits(), attempt)).trace;
}
