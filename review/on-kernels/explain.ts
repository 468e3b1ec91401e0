// Adds to each finding and difference what a reader needs: its lines, its stack and a reproducer.
import type { Comparison, Finding } from '../../checker/comparison.ts';
import { type Witness, unrolled } from '../../checker/witness.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import { symbolise } from '../../kernel/guest/stack.ts';
import type { Both, Workload } from '../../workloads/workload.ts';
import type { ChangedCode } from '../coverage/changed-code.ts';
import { asScript } from './as-script.ts';
import type { Evidence } from './hearing.ts';
import { unlessInterrupted } from './interrupt.ts';
import type { Options } from '../options.ts';
import { reproduce } from './reproduce.ts';
import type { KernelFinding, KernelWitness } from '../result.ts';

interface Setting {
  readonly workload: Workload;
  readonly guests: Both<Guest>;
  readonly code: ChangedCode;
  readonly options: Pick<Options, 'reproducers' | 'oldViolations' | 'interrupt'>;
}

export async function explain(
  { comparison, coveredBy, notes: own }: Evidence,
  { workload, guests, code, options }: Setting,
): Promise<Comparison & { notes: string[] }> {
  const notes: string[] = [];
  const details = async (witness: Witness & Partial<Finding>): Promise<KernelWitness> => {
    const { property, change, old } = witness;
    const isWanted = change !== 'still-violated' || old !== undefined || options.oldViolations;
    const reproducers = options.reproducers && isWanted;
    const trace = { parameters: witness.parameters, events: unrolled(witness) };
    const lines = code
      .linesUnder(new Map([[workload.name, coveredBy.get(witness)!]]))
      .flatMap(({ status, side, path, line }) => (status === 'ran' ? [{ side, path, line }] : []));
    const made = reproducers
      ? await unlessInterrupted(
          reproduce(workload, trace, property, [guests.before, guests.after]),
          options.interrupt,
        )
      : undefined;
    if (made?.refusal)
      notes.push(
        `No reproducer was written for ${workload.name}: ${property ?? 'a difference'}. ${made.refusal}`,
      );
    const written = reproducers
      ? await unlessInterrupted(asScript(workload, witness, guests), options.interrupt)
      : undefined;
    if (written?.refusal)
      notes.push(
        `No packetdrill script was written for ${workload.name}: ${property ?? 'a difference'}, as ${written.refusal}.`,
      );
    return {
      ...witness,
      lines,
      reproducer: made?.source,
      delay: made?.delay,
      script: written?.source,
    };
  };
  const findings = comparison.findings.map(async (finding): Promise<KernelFinding> => {
    const { crash, change } = finding;
    const { kernel } = guests[change === 'fixed' ? 'before' : 'after'];
    const { lines, reproducer, delay, script } = await details(finding);
    const { stack, otherStacks = [] } = crash ? await symbolise(kernel, crash.report) : {};
    return {
      ...finding,
      lines: change === 'still-violated' ? [] : lines,
      stack,
      ...(otherStacks.length > 0 && { otherStacks }),
      reproducer,
      delay,
      script,
    };
  });
  const differences = comparison.differences.map((difference) => details(difference));
  const done = await allFinished([allFinished(findings), allFinished(differences)]);
  return {
    ...comparison,
    findings: done[0],
    differences: done[1],
    // One property can be both fixed and broken.
    notes: [...own, ...new Set(notes.sort())],
  };
}
