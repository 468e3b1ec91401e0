// Looks for a trace that tells two kernels apart: the corpus first, and then new ones, ever nearer.
import { isDeepStrictEqual } from 'node:util';
import { type Change, type Finding, mergeComparisons } from '../../../checker/comparison.ts';
import type { Trace } from '../../../checker/subject.ts';
import { NO_CRASH } from '../../../checker/trials/compare-subjects.ts';
import { confirm } from '../../../checker/trials/confirm.ts';
import { crashFor, crashGoal, withoutCrashes } from '../../../checker/trials/goals.ts';
import { FREE_EDITS } from '../../../checker/trials/trace-edits.ts';
import { SubjectPair } from '../../../checker/trials/trial.ts';
import { type Witness, witnessOf } from '../../../checker/witness.ts';
import { isWide } from '../../../kernel/build/profile.ts';
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import { warningsIn } from '../../../kernel/guest/crashes.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import type { Script } from '../../../kernel/script/script.ts';
import {
  type Both,
  type Covered,
  DEFAULT_SEED,
  type Evidence,
  type Side,
  type Target,
  type WorkloadOptions,
} from '../../workload.ts';
import { newTraces } from '../generate/traces.ts';
import type { Move } from '../moves/move.ts';
import { hintsFrom } from '../tree/hints.ts';
import type { Abi } from '../tree/abi.ts';
import { survey } from '../tree/survey.ts';
import { differingKeys, mapFields } from '../watch/seen.ts';
import { Boundaries } from './boundaries.ts';
import { boundsOf } from './bounds.ts';
import { type Surroundings, visitOf } from './distance.ts';
import { type Opening, ROUND } from './opening.ts';
import { Queue } from './queue.ts';
import { VOCABULARY, driveMoves, realCrashes, subjectOn, traceOf } from './runner.ts';
import { DifferenceProver, type Suspect } from './witness.ts';
import { WouldBlock } from './would-block.ts';

/** A trace costs more on the wide kernel, where selftests want the cores too. */
const DEFAULT_TRACES = { small: 4000, wide: 1000 };
const [STRICT_TRACES, MOST_PARENTS] = [40, 150];
const TRACES_PER_CRASH = 3;

export class AimedSearch {
  private readonly guests: Both<Guest>;
  private readonly sides: Both<Surroundings>;
  private readonly opening: Opening;
  private readonly abi: Abi;
  private readonly target: Target;
  private readonly prover: DifferenceProver;
  private readonly queue = new Queue();
  private readonly boundaries = new Boundaries();
  private readonly wouldBlock = new WouldBlock();
  private readonly found = { findings: [] as Finding[], differences: [] as Witness[] };
  private readonly compared: Covered[] = [];
  private readonly trialOf = new Map<Witness, Covered>();
  private readonly oldWarnings: Set<string>;
  private readonly tally = { run: 0, setAside: 0, unexamined: 0 };
  /** Those that a batch shows twice, and none of its traces alone. */
  private readonly elusiveCrashes = new Set<string>();
  private hasMetKnownCrash = false;

  constructor(opening: Opening, after: Pick<Opening, 'guest' | 'surroundings'>, target: Target) {
    this.sides = { before: opening.surroundings, after: after.surroundings };
    this.guests = { before: opening.guest, after: after.guest };
    this.opening = opening;
    this.abi = opening.abi;
    this.oldWarnings = new Set(opening.oldWarnings);
    this.target = target;
    this.prover = new DifferenceProver((side, randomSeed) =>
      subjectOn(this.guests[side].with({ randomSeed }), this.abi),
    );
  }

  /** `answers` are what the new kernel made of the opening's rounds. */
  async run(
    { seed = DEFAULT_SEED, traces, onProgress }: WorkloadOptions,
    answers: readonly (readonly Outcome[])[],
  ): Promise<Evidence> {
    const { tally } = this;
    const budget =
      traces ?? DEFAULT_TRACES[isWide(this.guests.after.kernel.profile) ? 'wide' : 'small'];
    for (const [round, { batch, before }] of this.opening.rounds.entries())
      if (!this.isDone()) await this.tryAll(batch, false, { before, after: answers[round] });
    const fromCorpus = tally.run;
    const isWorthTrying = budget > 0 && this.target.isBuilt && !this.isDone();
    const made = isWorthTrying ? await this.tryNew(budget, seed, onProgress) : 0;
    const best = this.queue
      .ranked()
      .slice(0, STRICT_TRACES)
      .map(([, moves]) => moves);
    if (!this.isBroken() && best.length > 0) await this.tryAll(best, true);

    const model = VOCABULARY.name;
    const unsure = [
      tally.setAside > tally.run / 10 &&
        `${tally.setAside} of ${tally.run} traces did not run to their end on both kernels`,
      ...[...this.elusiveCrashes].map(
        (title) => `one kernel alone gives "${title}" in a batch of traces, but in none by itself`,
      ),
      tally.unexamined > 0 &&
        `${tally.unexamined} traces differed several times, and were too many to look into`,
    ].flatMap((why) => (why && !this.isDone() ? [`${model}: ${why}`] : []));
    const bounds = boundsOf(seed, { ...tally, made, fromCorpus }, this.prover.unsteady);
    const comparison = mergeComparisons([
      { ...this.found, incomplete: unsure, measures: [], bounds },
    ]);
    return {
      comparison,
      compared: this.compared,
      trialOf: this.trialOf,
      oldWarnings: [...this.oldWarnings],
    };
  }

  /** Gives how many new traces it made. */
  private async tryNew(
    budget: number,
    seed: number,
    onProgress: WorkloadOptions['onProgress'],
  ): Promise<number> {
    const { guests, sides, target } = this;
    const { corpus: donors, relatives } = this.opening;
    const offer = await target.timed('run', () => survey([guests.after, guests.before]));
    const hints = hintsFrom(
      [...sides.before.excerpts, ...sides.after.excerpts],
      target.changes.map(({ source }) => source),
      offer,
    );
    // Where the change has no counters, the corpus is all that there is to go by.
    const anywhere = donors.map((moves): [number, readonly Move[]] => [1, moves]);
    let made = 0;
    // No move leads into most subsystems. A round that enters no changed file, and no caller, shows that.
    const isWorthTrying = (): boolean =>
      made === 0 || this.queue.size > 0 || sides.after.map.arcs === 0;
    for (; made < budget && !this.isDone() && isWorthTrying(); made += ROUND) {
      onProgress?.(`exploring near the change: ${made} of ${budget} traces`);
      const parents = this.queue.size > 0 ? this.queue.ranked().slice(0, MOST_PARENTS) : anywhere;
      const size = Math.min(ROUND, budget - made);
      const atBoundaries = this.boundaries.next(this.queue.atTheChange(parents)).slice(0, size / 2);
      const planned = [...atBoundaries, ...this.wouldBlock.next(size / 8)];
      const ingredients = this.queue.ingredients(MOST_PARENTS);
      const stock = {
        offer,
        hints,
        parents,
        donors,
        relatives,
        ingredients,
        fresh: 0.15,
      };
      await this.tryAll([
        ...planned,
        ...newTraces(stock, seed * 100_003 + made, size - planned.length),
      ]);
    }
    return Math.min(made, budget);
  }

  private isBroken(): boolean {
    return (
      this.hasMetKnownCrash ||
      this.found.findings.some(
        ({ change, complaint }) => change === 'broken' && !this.oldWarnings.has(complaint),
      )
    );
  }

  private isDone(): boolean {
    return (
      this.isBroken() ||
      this.found.differences.length > 0 ||
      this.found.findings.some(({ change }) => change === 'fixed')
    );
  }

  /** Both kernels get the same batch, so that all which depends on a boot's history is the same too. */
  private async tryAll(
    batch: readonly (readonly Move[])[],
    strict = false,
    ran: Partial<Both<readonly Outcome[]>> = {},
  ): Promise<void> {
    const { abi } = this;
    const traces = batch.map((moves) => traceOf(moves, strict));
    const driven = traces.map((trace) => driveMoves(trace, abi));
    const scripts = driven.map(({ script }) => script);
    const outcomes = await this.runBatch(scripts, ran);
    const differing: number[] = [];
    traces.forEach((trace, at) => {
      const runs = outcomes[at]!;
      for (const title of warningsIn(runs.before)) this.oldWarnings.add(title);
      this.tally.run++;
      if (isUnfinished(runs, scripts[at]!)) return void this.tally.setAside++;
      if (!strict) {
        const visit = visitOf(this.sides, runs);
        this.queue.offer(batch[at]!, visit);
        this.boundaries.note(batch[at]!, visit);
        this.wouldBlock.note(batch[at]!, visit, (step) =>
          parseInt(runs.before.results[driven[at]!.stepStarts[step]!]!, 10),
        );
      }
      if (isDeepStrictEqual(runs.before.results, runs.after.results)) this.count(runs);
      else differing.push(at);
    });
    await this.target.timed('shrink', async () => {
      const titles = outcomes
        .flatMap(oneSidedCrashes)
        .filter((each) => !this.oldWarnings.has(each));
      const known = titles.length > 0 ? await this.target.knownCrashes() : [];
      this.hasMetKnownCrash ||= titles.length > 0 && titles.every((each) => known.includes(each));
      if (this.hasMetKnownCrash) return;
      const crashing = crashingAmong(traces, outcomes);
      // A finding's last run is patient in any case. Without a finding, haste settles nothing.
      if (outcomes.some(({ after }) => after.crashes.some(({ kind }) => kind === 'hang'))) {
        await this.pursueCrashes(crashing, known, 'hasty');
        if (this.isBroken()) return;
      }
      if (!(await this.pursueCrashes(crashing, known))) {
        // A death that a second run does not repeat was the host's doing.
        const again = (await this.runBatch(scripts, { before: ran.before })).flatMap(
          oneSidedCrashes,
        );
        for (const title of outcomes.flatMap(oneSidedCrashes))
          if (again.includes(title) && !this.oldWarnings.has(title)) this.elusiveCrashes.add(title);
      }
      if (this.isDone()) return;
      const read = differing.map((at): Suspect => {
        const [trace, runs] = [traces[at]!, outcomes[at]!];
        // A driven trace can be read only once.
        const after = driveMoves(trace, abi).read(runs.after);
        return { trace, runs: { before: driven[at]!.read(runs.before), after } };
      });
      await this.pursueDifferences(read);
    });
  }

  private async runBatch(
    scripts: readonly Script[],
    ran: Partial<Both<readonly Outcome[]>>,
  ): Promise<Both<Outcome>[]> {
    const on = async (side: Side): Promise<readonly Outcome[]> =>
      ran[side] ?? this.guests[side].run(scripts);
    const [before, after] = await this.target.timed('run', () =>
      allFinished([on('before'), on('after')]),
    );
    return scripts.map((_, at) => ({ before: before[at]!, after: after[at]! }));
  }

  private async pursueDifferences(all: readonly Suspect[]): Promise<void> {
    const suspects: Suspect[] = [];
    for (const each of all) {
      if (differingKeys(each.runs.before, each.runs.after).length > 0) suspects.push(each);
      else this.count(each.runs);
    }
    const { proof, unsettled } = await this.prover.prove(suspects);
    if (proof) {
      this.found.differences.push(proof.witness);
      return this.keep(proof.witness, proof.runs);
    }
    this.tally.unexamined += unsettled.length;
    for (const { runs } of suspects.filter((each) => !unsettled.includes(each))) this.count(runs);
  }

  /** Only the counts are kept, since a search has thousands of runs. */
  private count({ before, after }: Covered): void {
    this.compared.push({ before: { counts: before.counts }, after: { counts: after.counts } });
  }

  /** Whether any of the traces crashes by itself, if there are any. */
  private async pursueCrashes(
    traces: readonly Trace[],
    elsewhere: readonly string[],
    how?: 'hasty',
  ): Promise<boolean> {
    const pair = new SubjectPair(
      subjectOn(this.guests.before, this.abi),
      subjectOn(this.guests.after, this.abi),
      [],
    );
    const first = how ? pair.hasty() : pair;
    const trials = await allFinished(traces.map((trace) => first.runAlone(trace)));
    const known = [...elsewhere, ...this.found.findings.map(({ complaint }) => complaint)];
    let isExplained = trials.length === 0;
    for (const change of ['broken', 'fixed'] satisfies Change[]) {
      isExplained ||= trials.some(
        (trial) => crashFor(change, trial) ?? crashFor('still-violated', trial),
      );
      const confirmation = await confirm(crashGoal(change, known), trials, pair, FREE_EDITS);
      if (confirmation.outcome !== 'proven') continue;
      const { trial } = confirmation;
      const crash = crashFor(change, withoutCrashes(trial, known))!;
      const [before, after] = [trial.before, trial.after].map((run) => ({
        steps: mapFields(run, (_, value, { quiet }) => (quiet ? undefined : value)),
      }));
      const finding = {
        ...witnessOf(VOCABULARY, trial.trace, before!, after!),
        property: NO_CRASH.name,
        statement: NO_CRASH.statement,
        change,
        complaint: crash.title,
        crash,
      };
      this.found.findings.push(finding);
      this.keep(finding, trial);
    }
    return isExplained;
  }

  private keep(witness: Witness, runs: Covered): void {
    this.trialOf.set(witness, runs);
    this.compared.push(runs);
  }
}

export const isUnfinished = ({ before, after }: Both<Outcome>, { operations }: Script): boolean =>
  [before, after].some(({ results }) => results.length < operations.length);

export function oneSidedCrashes({ before, after }: Both<Outcome>): string[] {
  const [old = [], now = []] = [before, after].map((each) =>
    realCrashes(each).map(({ title }) => title),
  );
  return [...old, ...now].filter((title) => old.includes(title) !== now.includes(title));
}

/** The shortest few for each crash, so that a common one cannot crowd out a rare one. */
function crashingAmong(traces: readonly Trace[], outcomes: readonly Both<Outcome>[]): Trace[] {
  const titles = outcomes.map(oneSidedCrashes);
  const shortest = (title: string): Trace[] =>
    traces
      .filter((_, at) => titles[at]!.includes(title))
      .sort((a, b) => a.events.length - b.events.length)
      .slice(0, TRACES_PER_CRASH);
  return [...new Set([...new Set(titles.flat())].flatMap(shortest))];
}
