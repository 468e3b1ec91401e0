// What has become of one workload's suspects, and the findings that stand for them.
import { type Finding, NO_CRASH, type State, type Suspect } from '../comparison.ts';
import type { Trace } from '../subject.ts';
import type { Witness } from '../witness.ts';
import { keyOf, rivalCrash } from './signs.ts';
import type { Proof, Sign, Source, Trial } from './source.ts';
import { joined } from './state.ts';

export class Ledger<Case extends Trace, Run> {
  private readonly source: Source<Case, Run>;
  private readonly byKey = new Map<string, Suspect>();
  private readonly proofs = new Map<string, Proof<Case, Run>>();

  constructor(source: Source<Case, Run>) {
    this.source = source;
  }

  /** Counts one more case for the sign's suspect. `why` is for one that is unresolved. */
  enter(sign: Sign, own: State, why?: string): void {
    const known = this.byKey.get(keyOf(sign));
    const state = joined([own, known?.state ?? own]);
    this.byKey.set(keyOf(sign), {
      model: this.source.name,
      kind: sign.kind,
      change: sign.change,
      signature: sign.name,
      title: sign.kind === 'crash' ? sign.crash.title : undefined,
      state,
      cases: (known?.cases ?? 0) + 1,
      why: state === 'unresolved' ? (known?.why ?? why) : undefined,
    });
  }

  /** A later proof of the same suspect takes the earlier one's place. */
  keep(proof: Proof<Case, Run>): void {
    this.proofs.set(keyOf(proof.sign), proof);
  }

  get suspects(): Suspect[] {
    return [...this.byKey.values()];
  }

  /** Each finding and difference, with the trial behind it. */
  witnesses(): Map<Finding | Witness, Trial<Case, Run>> {
    return new Map([...this.proofs.values()].map((proof) => [this.inWords(proof), proof.trial]));
  }

  private inWords(proof: Proof<Case, Run>): Finding | Witness {
    const { sign, trial } = proof;
    const witness = this.source.witness(proof);
    if (sign.kind === 'difference') return witness;
    const { change } = sign;
    if (sign.kind === 'failure')
      return {
        property: sign.name,
        statement: '',
        ...witness,
        change,
        complaint: sign.failure.complaint,
      };
    const { crash } = sign;
    const { name: property, statement } = NO_CRASH;
    const finding = { property, statement, ...witness, change, complaint: crash.title, crash };
    const rival = change === 'broken' && rivalCrash(trial, sign);
    if (!rival) return finding;
    const old = `In this trace the unpatched kernel has another fault: ${rival.title}`;
    return { ...finding, change: 'still-violated', old };
  }
}
