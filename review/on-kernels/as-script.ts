// A finding or a difference as a packetdrill script, for --reproducers.
import type { Finding } from '../../checker/comparison.ts';
import { type Witness, unrolled } from '../../checker/witness.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { calls } from '../../workloads/calls/calls.ts';
import { packetdrill } from '../../workloads/scripts/packetdrill.ts';
import { writeScript } from '../../workloads/scripts/write/write.ts';
import { type Both, type Workload, isDriven, runnable } from '../../workloads/workload.ts';

/** Gives nothing where no script could tell the kernels apart, where the case is a test already, or where it has calls that packetdrill lacks. */
export async function asScript(
  workload: Workload,
  witness: Witness & Partial<Finding>,
  { before, after }: Both<Guest>,
): Promise<{ source?: string; refusal?: string }> {
  const { model, parameters, property, statement, change, crash } = witness;
  const canRun = runnable([packetdrill], [before.kernel, after.kernel]).skipped.length === 0;
  const isWanted =
    workload !== packetdrill && workload !== calls && change !== 'still-violated' && !crash;
  if (!canRun || !isWanted || !isDriven(workload)) return {};
  const { script } = workload.drive({ parameters, events: unrolled(witness) }, before.kernel);
  const [right, wrong] = change === 'fixed' ? [after, before] : [before, after];
  const purpose = statement
    ? [`${model}: ${property}`, statement]
    : ['It passes on a kernel that behaves as the unpatched one did.'];
  return writeScript(script, { right, wrong }, purpose);
}
