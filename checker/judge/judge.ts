// The judge takes a workload's batches, and follows every suspect until it has a state.
import type { Finding, State, Suspect } from '../comparison.ts';
import { type Trace, isSurvivable } from '../subject.ts';
import type { Witness } from '../witness.ts';
import type { Share } from './budget.ts';
import type { Docket } from './docket.ts';
import { Lead } from './lead.ts';
import { Ledger } from './ledger.ts';
import { shorten } from './shorten.ts';
import { byMerit } from './shrink.ts';
import { SideFinds } from './side-finds.ts';
import { beyondChance, crashesBefore, differingFields, isSighted, mayBeChance } from './signs.ts';
import {
  type Batch,
  type Batches,
  FIRST_SEED,
  MORE,
  type Sign,
  type Source,
  type Trial,
} from './source.ts';
import { excuseIn, stateOfShortest } from './state.ts';

/** A workload's first batch has priority 1, and its later ones ever less. */
const PRIORITY = { broken: 3, fixed: 2, changed: 0.5, 'still-violated': 0 };
/** A real fault shows in many cases, so the best few of each suspect are tried first. */
const FIRST_LEADS = 4;
const BATCH_REPEATS = 3;
/** As many as share a boot. */
const MOST_EARLIER_CASES = 100;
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
  /** Whether the workload had more cases to run. */
  readonly isCutShort: boolean;
}

export class Judge<Case extends Trace, Run> {
  private readonly source: Source<Case, Run>;
  private readonly share: Share;
  private readonly docket: Docket;
  private readonly sideFinds: SideFinds<Case, Run>;
  private readonly ledger: Ledger<Case, Run>;
  private readonly open = new Set<Lead<Case, Run>>();
  /** By goal, the sign that has a witness. */
  private readonly proved = new Map<string, Sign>();
  /** By goal, the shortest case that fails on both kernels. */
  private readonly oldLeads = new Map<string, Lead<Case, Run>>();
  /** The topics of the fields that the unpatched kernel has varied. */
  private readonly noisy = new Set<string>();
  private isCutShort = false;

  constructor(source: Source<Case, Run>, share: Share, docket: Docket) {
    this.sideFinds = new SideFinds(source);
    this.source = this.sideFinds.source;
    this.share = share;
    this.docket = docket;
    this.ledger = new Ledger(source);
  }

  /** No batch starts after the end of the review, or beyond the budget. */
  async hear(batches: Batches<Case, Run> | readonly Batch<Case, Run>[]): Promise<void> {
    const { share, docket } = this;
    let heard = 0;
    for await (const batch of batches) {
      if (batch !== MORE) {
        await this.weigh(
          batch.trials.flatMap((trial) => Lead.allIn(this.source, trial)),
          batch,
        );
        heard++;
      } else if (docket.ended.aborted || !share.allows('cases')) {
        this.isCutShort = true;
        break;
      } else share.priority = 1 / (1 + heard);
    }
    if (!docket.options.shrinksOld || !this.source.reportsOld) return;
    share.priority = PRIORITY['still-violated'];
    for (const lead of this.oldLeads.values()) {
      const short = await shorten(lead, this.source, share, false);
      const [alone] = short ? await this.source.run([short.case], FIRST_SEED) : [];
      const again = alone && Lead.allIn(this.source, alone).find(({ goal }) => goal === lead.goal);
      if (again) this.ledger.keep(again.proof());
    }
    await this.weigh(this.sideFinds.take());
  }

  /** Call it once. A suspect that is still open then was cut off by an interrupt. */
  conclude(): Conclusion {
    for (const lead of this.sideFinds.take()) this.open.add(lead);
    this.closeRest(WHY.interrupted);
    const { ledger, isCutShort } = this;
    return { suspects: ledger.suspects, witnesses: ledger.witnesses(), isCutShort };
  }

  private async weigh(
    leads: readonly Lead<Case, Run>[],
    batch: Batch<Case, Run> = { trials: [] },
  ): Promise<void> {
    this.sideFinds.ignore(leads);
    const all = leads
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
      const crashes = byGoal(own.filter(({ signs }) => signs[0]!.kind === 'crash'));
      for (const crash of crashes.sort((a, b) => placeInLog(a) - placeInLog(b)))
        await this.docket.inTurn(crash[0]!.goal, () => this.examineAlone(crash, batch));
    }
    await this.repeatBatch(batch);
    this.closeRest(this.docket.ended.aborted ? WHY.ended : WHY.budget);
    const more = this.sideFinds.take();
    if (more.length > 0) await this.weigh(more);
  }

  private noteOld(lead: Lead<Case, Run>): void {
    // Both kernels draw the same random numbers, so this does not show an old fault.
    if (mayBeChance(lead.signs[0]!)) return this.ledger.enter(lead.signs[0]!, 'noise');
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
  private async examineAlone(
    leads: readonly Lead<Case, Run>[],
    batch: Batch<Case, Run>,
  ): Promise<void> {
    const first = leads.slice(0, FIRST_LEADS);
    for (const lead of first) await this.examine([lead]);
    const isHopeless = first.every(({ state }) => state === 'unresolved');
    if (isHopeless) await this.examineEarlier(leads, batch);
    for (const lead of this.cleanOnes(leads.slice(FIRST_LEADS)))
      if (isHopeless) this.close(lead, 'unresolved', WHY.once);
      else await this.examine([lead]);
  }

  /** A kernel may complain long after the case that did the damage, as it does of a reference that is kept. */
  private async examineEarlier(
    leads: readonly Lead<Case, Run>[],
    { cases = [] }: Batch<Case, Run>,
  ): Promise<void> {
    const [lead] = leads as [Lead<Case, Run>];
    const end = Math.max(Math.min(...leads.map(({ first }) => cases.indexOf(first.case))), 0);
    for (const earlier of cases.slice(0, end).reverse().slice(0, MOST_EARLIER_CASES)) {
      if (!this.isWorthRunning(lead) || !this.share.allows('cases')) return;
      const [trial] = await this.source.run([earlier], FIRST_SEED);
      const found = Lead.allIn(this.source, trial!).filter(({ goal }) => goal === lead.goal);
      for (const each of found) this.open.add(each);
      await this.examine(found);
    }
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
        await Lead.repeat(undecided, this.noisy);
        for (const lead of undecided)
          if (lead.state === 'old' || lead.state === 'noise') this.close(lead, lead.state);
      }
    }
  }

  private isWorthRunning(lead: Lead<Case, Run>): boolean {
    const [sign] = lead.signs as [Sign];
    return this.open.has(lead) && !this.witnessed(lead) && this.docket.wants(sign);
  }

  /** The sign whose witness stands for this lead too. A warning that follows a confirmed crash is its consequence. */
  private witnessed({ goal, signs, first, repeats }: Lead<Case, Run>): Sign | undefined {
    const [sign] = signs as [Sign];
    if (this.proved.has(goal) || sign.kind !== 'crash' || sign.change !== 'broken')
      return this.proved.get(goal);
    const causes = isSurvivable(sign.crash)
      ? [first, ...repeats].flatMap((trial) => crashesBefore(trial, sign))
      : [];
    return [sign.crash, ...causes].some((crash) => this.docket.hasCrash(crash)) ? sign : undefined;
  }

  /** A lead that repeats is shrunk. It then has to repeat in boots of its own, as a replay would run it. */
  private async prove(lead: Lead<Case, Run>): Promise<void> {
    const { source, share } = this;
    const { sign, trial } = lead.proof();
    const short = await shorten(lead, source, share, this.noisy.has(sign.name));
    const isProved =
      lead.ranAlone || lead.isSlow || (!short && (await this.showsAlone(lead, sign)));
    // Shrinking may have drifted to a case that showed it only by chance.
    for (const each of [
      ...(short ? [short] : []),
      isProved ? lead : new Lead(source, trial, [beyondChance(sign)]),
    ]) {
      if (!each.isClean && sign.kind === 'failure')
        return this.close(lead, stateOfShortest(each.first, each.signs[0]!));
      while (each.state === undefined && share.allows('repeats'))
        await Lead.repeat([each], this.noisy, PROOF_SEED);
      if (each.state === 'confirmed') return this.accept(lead, each);
      if (each === short) continue;
      const why = each.state ? WHY.inBatch : WHY.budget;
      return this.close(lead, each.state ?? 'unresolved', why, sign);
    }
  }

  /** Once is enough for a failure that has already repeated among other cases. */
  private async showsAlone(lead: Lead<Case, Run>, sign: Sign): Promise<boolean> {
    if (sign.kind !== 'failure' || !this.share.allows('repeats')) return false;
    return isSighted((await this.source.run([lead.case], PROOF_SEED))[0]!, sign);
  }

  private accept(lead: Lead<Case, Run>, shortest: Lead<Case, Run>): void {
    const proof = shortest.proof();
    const state = stateOfShortest(proof.trial, proof.sign);
    if (state === 'confirmed' || proof.sign.kind === 'crash') this.ledger.keep(proof);
    this.close(lead, state, undefined, proof.sign);
    if (state !== 'confirmed') return;
    this.proved.set(lead.goal, proof.sign);
    this.docket.confirm(this.source.name, proof.sign);
  }

  /** What a case does not show again may come from the cases before it, or be a rare accident of either kernel. */
  private async repeatBatch({ cases = [] }: Batch<Case, Run>): Promise<void> {
    const { source, noisy } = this;
    const stubborn = [...this.open].filter(
      (lead) => lead.state === 'unresolved' && !this.witnessed(lead),
    );
    for (const lead of stubborn) lead.reconsider(noisy);
    const isWorthIt =
      stubborn.some(({ state }) => state === 'unresolved') &&
      cases.length > 1 &&
      this.share.allows('repeats') &&
      !this.docket.ended.aborted;
    const runs: Trial<Case, Run>[][] = [];
    for (let at = 0; isWorthIt && at < BATCH_REPEATS; at++) {
      runs.push(await source.run(cases, FIRST_SEED + at));
      runs[at]!.forEach(({ before }, place) => {
        for (const field of differingFields({ before, after: runs[0]![place]!.before }))
          noisy.add(source.topicOf(field));
      });
    }
    for (const lead of stubborn) {
      lead.reconsider(noisy);
      const trials = runs.flatMap((run) => run[cases.indexOf(lead.first.case)] ?? []);
      const signs = lead.signsThatAre('unresolved');
      const left = signs.find((sign) => !excuseIn(trials, sign));
      const showsIn = (some: readonly Trial[]): boolean =>
        some.some((trial) => isSighted(trial, left!));
      if (!left) this.close(lead, signs[0] ? excuseIn(trials, signs[0])! : lead.state!);
      else if (showsIn(lead.repeats)) this.close(lead, 'unresolved', WHY.seldom, left);
      else this.close(lead, 'unresolved', showsIn(trials) ? WHY.inBatch : WHY.once, left);
    }
  }

  private closeRest(why: string): void {
    for (const lead of this.open) {
      const sign = this.witnessed(lead);
      this.close(lead, sign ? 'confirmed' : 'unresolved', why, sign);
    }
  }

  /** A case counts for one suspect: of the fields that differ in it, the first that matters. */
  private close(lead: Lead<Case, Run>, state: State, why?: string, sign = lead.signs[0]!): void {
    this.open.delete(lead);
    this.ledger.enter(sign, state, why);
  }
}

/** A kernel's first complaint is the likeliest to name the cause. */
const placeInLog = (leads: readonly Pick<Lead<Trace, unknown>, 'first' | 'signs'>[]): number =>
  Math.max(...leads.map(({ first, signs }) => crashesBefore(first, signs[0]!).length));

function byGoal<Each extends { goal: string }>(leads: readonly Each[]): Each[][] {
  const groups = new Map<string, Each[]>();
  for (const lead of leads)
    (groups.get(lead.goal) ?? groups.set(lead.goal, []).get(lead.goal)!).push(lead);
  return [...groups.values()];
}
