// The judge takes a workload's batches, and follows every suspect until it has a state.
import type { Finding, State, Suspect } from '../comparison.ts';
import type { Trace } from '../subject.ts';
import type { Witness } from '../witness.ts';
import type { Share } from './budget.ts';
import type { Docket } from './docket.ts';
import { Lead } from './lead.ts';
import { Ledger } from './ledger.ts';
import { shorten } from './shorten.ts';
import { byMerit } from './shrink.ts';
import { isSighted, keyOf } from './signs.ts';
import { type Batch, FIRST_SEED, type Sign, type Source, type Trial } from './source.ts';
import { excuseIn, stateOfShortest } from './state.ts';

/** A workload's first batch has priority 1, and its later ones ever less. */
const PRIORITY = { broken: 3, fixed: 2, changed: 0.5, 'still-violated': 0 };
/** A real fault shows in many cases, so the best few of each suspect are tried first. */
const FIRST_LEADS = 4;
const BATCH_REPEATS = 3;
/** A shrunk case is proved with seeds that no earlier run has used. */
const PROOF_SEED = 100;

const WHY = {
  budget: 'the budget ran out',
  ended: 'a regression ended the review first',
  interrupted: 'the review was interrupted',
  inBatch: 'it repeats only among other cases',
  seldom: 'it repeats too seldom to be sure',
  once: 'it could not be repeated',
};

export interface Conclusion {
  readonly suspects: readonly Suspect[];
  /** Each finding and difference, with the trial behind it. */
  readonly witnesses: ReadonlyMap<Finding | Witness, Trial>;
}

export class Judge<Case extends Trace, Run> {
  private readonly source: Source<Case, Run>;
  private readonly share: Share;
  private readonly docket: Docket;
  private readonly ledger: Ledger<Case, Run>;
  private readonly open = new Set<Lead<Case, Run>>();
  /** By goal, the sign that has a witness. */
  private readonly proved = new Map<string, Sign>();
  /** By goal, the shortest case that fails on both kernels. */
  private readonly oldLeads = new Map<string, Lead<Case, Run>>();
  /** The suspects in which the unpatched kernel has varied. */
  private readonly noisy = new Set<string>();

  constructor(source: Source<Case, Run>, share: Share, docket: Docket) {
    this.source = source;
    this.share = share;
    this.docket = docket;
    this.ledger = new Ledger(source);
  }

  /** A batch is run when it is asked for, so none starts after the end, or beyond the budget. */
  async hear(batches: AsyncIterable<Batch<Case, Run>> | Iterable<Batch<Case, Run>>): Promise<void> {
    const { share, docket } = this;
    let heard = 0;
    share.priority = 1;
    for await (const batch of batches) {
      await this.weigh(batch);
      if (docket.ended.aborted || !share.allows('cases')) break;
      share.priority = 1 / (++heard + 1);
    }
    if (!docket.options.shrinksOld || !this.source.reportsOld) return;
    share.priority = PRIORITY['still-violated'];
    for (const lead of this.oldLeads.values()) {
      const short = await shorten(lead, this.source, share, false);
      const [alone] = short ? await this.source.run([short.case], FIRST_SEED) : [];
      const again = alone && Lead.allIn(this.source, alone).find(({ goal }) => goal === lead.goal);
      if (again) this.ledger.keep(again.proof());
    }
  }

  /** Call it once. A suspect that is still open then was cut off by an interrupt. */
  conclude(): Conclusion {
    this.closeRest(WHY.interrupted);
    return { suspects: this.ledger.suspects, witnesses: this.ledger.witnesses() };
  }

  private async weigh(batch: Batch<Case, Run>): Promise<void> {
    const all = batch.trials
      .flatMap((trial) => Lead.allIn(this.source, trial))
      .map((lead) => ({ lead, trace: lead.case, isClean: lead.isClean }))
      .sort(byMerit)
      .map(({ lead }) => lead);
    for (const lead of all)
      if (lead.signs[0]!.change === 'still-violated') this.noteOld(lead);
      else this.open.add(lead);
    for (const change of ['broken', 'fixed', 'changed'] as const) {
      this.share.priority = PRIORITY[change];
      const own = all.filter(({ signs }) => signs[0]!.change === change);
      await this.examineTogether(own.filter(({ signs }) => signs[0]!.kind !== 'crash'));
      for (const leads of byGoal(own.filter(({ signs }) => signs[0]!.kind === 'crash')))
        await this.docket.inTurn(leads[0]!.goal, () => this.examineAlone(leads));
    }
    await this.repeatBatch(batch);
    this.closeRest(this.docket.ended.aborted ? WHY.ended : WHY.budget);
  }

  private noteOld(lead: Lead<Case, Run>): void {
    this.ledger.enter(lead.signs[0]!, stateOfShortest(lead.first, lead.signs[0]!));
    const known = this.oldLeads.get(lead.goal);
    if (known && known.case.events.length <= lead.case.events.length) return;
    this.oldLeads.set(lead.goal, lead);
    const { trial, ...proof } = lead.proof();
    if (this.source.reportsOld)
      this.ledger.keep({ ...proof, trial: { ...trial, case: lead.case } });
  }

  private async examineTogether(all: readonly Lead<Case, Run>[]): Promise<void> {
    const groups = byGoal(all);
    await this.examine(groups.flatMap((leads) => leads.slice(0, FIRST_LEADS)));
    await this.examine(groups.flatMap((leads) => this.cleanOnes(leads.slice(FIRST_LEADS))));
  }

  /** A crash can spoil a boot for other cases, and many a warning comes only once in each. */
  private async examineAlone(leads: readonly Lead<Case, Run>[]): Promise<void> {
    const first = leads.slice(0, FIRST_LEADS);
    for (const lead of first) await this.examine([lead]);
    const isHopeless = first.every(({ state }) => state === 'unresolved');
    for (const lead of this.cleanOnes(leads.slice(FIRST_LEADS)))
      if (isHopeless) this.close(lead, 'unresolved', WHY.once);
      else await this.examine([lead]);
  }

  /** The others fail on both kernels. Shrinking may shed the old fault, but only a few are worth that. */
  private cleanOnes(leads: readonly Lead<Case, Run>[]): Lead<Case, Run>[] {
    for (const lead of leads.filter(({ isClean }) => !isClean))
      this.close(lead, stateOfShortest(lead.first, lead.signs[0]!));
    return leads.filter(({ isClean }) => isClean);
  }

  /** Leaves open those that it could not repeat, and those that it had no time for. */
  private async examine(leads: readonly Lead<Case, Run>[]): Promise<void> {
    for (;;) {
      const live = leads.filter((lead) => this.isWorthRunning(lead));
      const ripe = live.find(({ state }) => state === 'confirmed');
      const undecided = live.filter(({ state }) => state === undefined);
      if (ripe) await this.prove(ripe);
      else if (undecided.length === 0 || !this.share.allows('repeats')) return;
      else {
        await Lead.repeat(undecided);
        for (const lead of undecided) {
          for (const sign of lead.signsThatAre('noise')) this.noisy.add(keyOf(sign));
          if (lead.state === 'old' || lead.state === 'noise') this.close(lead, lead.state);
        }
      }
    }
  }

  private isWorthRunning(lead: Lead<Case, Run>): boolean {
    const [sign] = lead.signs as [Sign];
    return this.open.has(lead) && !this.witnessed(lead) && this.docket.wants(sign);
  }

  private witnessed({ goal, signs }: Lead<Case, Run>): Sign | undefined {
    return this.proved.get(goal) ?? signs.find((sign) => this.docket.hasCrash(sign));
  }

  /** A lead that repeats is shrunk. It then has to repeat in boots of its own, as a replay would run it. */
  private async prove(lead: Lead<Case, Run>): Promise<void> {
    const { source, share } = this;
    const { sign, trial } = lead.proof();
    const short = await shorten(lead, source, share, this.noisy.has(keyOf(sign)));
    const whole = (): Lead<Case, Run> =>
      lead.ranAlone || source.isSlow ? lead : new Lead(source, trial, [sign]);
    // Shrinking may have drifted to a case that showed it only by chance.
    for (const each of [...(short ? [short] : []), whole()]) {
      if (!each.isClean && sign.kind === 'failure')
        return this.close(lead, stateOfShortest(each.first, each.signs[0]!));
      while (each.state === undefined && share.allows('repeats'))
        await Lead.repeat([each], PROOF_SEED);
      if (each.state === 'confirmed') return this.accept(lead, each);
      if (each === short) continue;
      const why = each.state ? WHY.inBatch : WHY.budget;
      return this.close(lead, each.state ?? 'unresolved', why, [sign]);
    }
  }

  private accept(lead: Lead<Case, Run>, shortest: Lead<Case, Run>): void {
    const proof = shortest.proof();
    const state = stateOfShortest(proof.trial, proof.sign);
    if (state === 'confirmed' || proof.sign.kind === 'crash') this.ledger.keep(proof);
    this.close(lead, state, undefined, [proof.sign]);
    if (state !== 'confirmed') return;
    this.proved.set(lead.goal, proof.sign);
    this.docket.confirm(this.source.name, proof.sign);
  }

  /** What a case does not show again may come from the cases before it, on either kernel. */
  private async repeatBatch({ cases = [] }: Batch<Case, Run>): Promise<void> {
    const stubborn = [...this.open].filter(
      (lead) => lead.state === 'unresolved' && !this.witnessed(lead),
    );
    const places = stubborn.map(({ first }) => cases.indexOf(first.case));
    const earlier = cases.slice(0, Math.max(...places, -1) + 1);
    const isWorthIt =
      earlier.length > 1 && this.share.allows('repeats') && !this.docket.ended.aborted;
    const runs = await Promise.all(
      Array.from({ length: isWorthIt ? BATCH_REPEATS : 0 }, (_, at) =>
        this.source.run(earlier, FIRST_SEED + at),
      ),
    );
    stubborn.forEach((lead, at) => {
      const trials = runs.flatMap((run) => run[places[at]!] ?? []);
      const signs = lead.signsThatAre('unresolved');
      const left = signs.filter((sign) => !excuseIn(trials, sign));
      if (left.length === 0) return this.close(lead, excuseIn(trials, signs[0]!)!, '', signs);
      const showsIn = (some: readonly Trial[]): boolean =>
        some.some((trial) => left.some((sign) => isSighted(trial, sign)));
      const why = showsIn(lead.repeats) ? WHY.seldom : showsIn(trials) ? WHY.inBatch : WHY.once;
      this.close(lead, 'unresolved', why, left);
    });
  }

  private closeRest(why: string): void {
    for (const lead of this.open) {
      const sign = this.witnessed(lead);
      if (sign) this.close(lead, 'confirmed', why, [sign]);
      else this.close(lead, 'unresolved', why, lead.signs.slice(0, 1));
    }
  }

  private close(lead: Lead<Case, Run>, state: State, why?: string, signs = lead.signs): void {
    this.open.delete(lead);
    for (const sign of new Map(signs.map((each) => [keyOf(each), each])).values())
      this.ledger.enter(sign, state, why);
  }
}

function byGoal<Each extends { goal: string }>(leads: readonly Each[]): Each[][] {
  const groups = new Map<string, Each[]>();
  for (const lead of leads)
    (groups.get(lead.goal) ?? groups.set(lead.goal, []).get(lead.goal)!).push(lead);
  return [...groups.values()];
}
