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
import type { Outcome } from '../../../kernel/guest/console-log.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import {
  type Both,
  type Covered,
  DEFAULT_SEED,
  type Evidence,
  type Target,
  type WorkloadOptions,
} from '../../workload.ts';
import { newTraces } from '../generate/traces.ts';
import type { Move } from '../moves/move.ts';
import { hintsFrom } from '../tree/hints.ts';
import type { Offer } from '../tree/survey.ts';
import { type Key, differingKeys, mapFields } from '../watch/seen.ts';
import { Surroundings } from './distance.ts';
import { Queue, type Visit } from './queue.ts';
import { REPEATABLE, VOCABULARY, driveMoves, realCrashes, subjectOn, traceOf } from './runner.ts';
import { DifferenceProver } from './witness.ts';

export const DEFAULT_TRACES = 4000;
const [ROUND, MOST_FROM_THE_CORPUS, STRICT_TRACES, MOST_PARENTS] = [250, 500, 40, 150];
const SUSPECTS_AT_ONCE = 8;

export interface CorpusEntry {
  readonly moves: readonly Move[];
  /** On the old kernel. */
  readonly outcome: Outcome;
}

export class AimedSearch {
  private readonly guests: Both<Guest>;
  private readonly sides: Both<Surroundings>;
  private readonly offer: Offer;
  private readonly target: Target;
  private readonly prover: DifferenceProver;
  private readonly queue = new Queue();
  private readonly found = { findings: [] as Finding[], differences: [] as Witness[] };
  private readonly compared: Covered[] = [];
  private readonly trialOf = new Map<Witness, Covered>();
  private readonly oldWarnings = new Set<string>();
  private readonly tally = { run: 0, setAside: 0, unexamined: 0, elusiveCrashes: 0 };

  constructor(guests: Both<Guest>, target: Target, offer: Offer) {
    this.sides = {
      before: new Surroundings(guests.before.kernel, target.changes),
      after: new Surroundings(guests.after.kernel, target.changes),
    };
    const watching = (side: 'before' | 'after'): Guest =>
      guests[side].with(REPEATABLE).watchingToo(this.sides[side].map.ranges);
    this.guests = { before: watching('before'), after: watching('after') };
    this.offer = offer;
    this.target = target;
    this.prover = new DifferenceProver(this.guests, offer.abi);
  }

  async run(
    corpus: readonly CorpusEntry[],
    { seed = DEFAULT_SEED, traces: budget = DEFAULT_TRACES, onProgress }: WorkloadOptions,
  ): Promise<Evidence> {
    const { offer, sides, target, tally } = this;
    const nearest = this.nearest(corpus);
    for (let at = 0; at < nearest.length && !this.isDone(); at += ROUND)
      await this.tryAll(nearest.slice(at, at + ROUND));

    const hints = hintsFrom(
      [...sides.before.excerpts, ...sides.after.excerpts],
      target.changes.map(({ source }) => source),
      offer,
    );
    const donors = corpus.map(({ moves }) => moves);
    // Where the change has no counters, the corpus is all that there is to go by.
    const anywhere = donors.map((moves): [number, readonly Move[]] => [1, moves]);
    let made = 0;
    for (; made < budget && !this.isDone() && target.isBuilt; made += ROUND) {
      onProgress?.(`exploring near the change: ${made} of ${budget} traces`);
      const parents = this.queue.size > 0 ? this.queue.ranked().slice(0, MOST_PARENTS) : anywhere;
      await this.tryAll(
        newTraces(
          { offer, hints, parents, donors, fresh: 0.15 },
          seed * 100_003 + made,
          Math.min(ROUND, budget - made),
        ),
      );
    }
    const best = this.queue
      .ranked()
      .slice(0, STRICT_TRACES)
      .map(([, moves]) => moves);
    if (!this.isBroken() && best.length > 0) await this.tryAll(best, true);

    const model = VOCABULARY.name;
    const unsure = [
      tally.setAside > tally.run / 10 &&
        `${tally.setAside} of ${tally.run} traces did not run to their end on both kernels`,
      tally.elusiveCrashes > 1 && 'a crash showed in two batches, but in no trace alone',
      tally.unexamined > 0 &&
        `${tally.unexamined} traces differed once, and were too many to look into`,
    ].flatMap((why) => (why && !this.isDone() ? [`${model}: ${why}`] : []));
    const bounds = [
      {
        model,
        method: 'exploration' as const,
        parameters: {},
        seed,
        traces: Math.min(made, budget),
        corpus: Math.min(nearest.length, tally.run),
        unsteady: [...this.prover.unsteady.keys()].sort(),
      },
      ...(tally.setAside > 0
        ? [{ model, method: 'set-aside' as const, parameters: {}, traces: tally.setAside }]
        : []),
    ];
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

  private isBroken(): boolean {
    return this.found.findings.some(
      ({ change, complaint }) => change === 'broken' && !this.oldWarnings.has(complaint),
    );
  }

  private isDone(): boolean {
    return (
      this.isBroken() ||
      this.found.differences.length > 0 ||
      this.found.findings.some(({ change }) => change === 'fixed')
    );
  }

  /** Those that reach the change, or come nearest, by what they did on the old kernel. */
  private nearest(corpus: readonly CorpusEntry[]): (readonly Move[])[] {
    const queue = new Queue();
    const others: (readonly Move[])[] = [];
    for (const { moves, outcome } of corpus) {
      this.noteWarnings(outcome);
      if (
        !queue.offer(moves, { arcs: this.arcsOf('before', outcome).arcs }) &&
        this.target.reaches(outcome.counts)
      )
        others.push(moves);
    }
    const ranked = queue
      .ranked()
      .map(([, moves]) => moves)
      .slice(0, ROUND);
    const every = Math.ceil(others.length / (MOST_FROM_THE_CORPUS - ranked.length));
    return [...ranked, ...others.filter((_, at) => at % every === 0)];
  }

  private noteWarnings({ crashes }: Outcome): void {
    for (const { kind, title } of crashes) if (kind === 'warning') this.oldWarnings.add(title);
  }

  private arcsOf(
    side: 'before' | 'after',
    { counts }: Outcome,
  ): { arcs: Visit['arcs']; path: number } {
    const own = this.sides[side];
    const { arcs, path } = own.visit(counts);
    const first = side === 'after' ? this.sides.before.map.arcs : 0;
    return {
      path,
      arcs: arcs.map(([arc, count]) => ({
        arc: first + arc,
        count,
        weight: own.weights[arc]!,
        changed: own.isChanged(arc),
      })),
    };
  }

  /** Both kernels get the same batch, so that all which depends on a boot's history is the same too. */
  private async tryAll(batch: readonly (readonly Move[])[], strict = false): Promise<void> {
    const { abi } = this.offer;
    const traces = batch.map((moves) => traceOf(moves, strict));
    const scripts = traces.map((trace) => driveMoves(trace, abi).script);
    const [before, after] = await this.target.timed('run', () =>
      allFinished([this.guests.before.run(scripts), this.guests.after.run(scripts)]),
    );
    const suspects: { trace: Trace; keys: Key[]; runs: Both<Outcome> }[] = [];
    const crashing: Trace[] = [];
    traces.forEach((trace, at) => {
      const runs = { before: before[at]!, after: after[at]! };
      this.noteWarnings(runs.before);
      this.tally.run++;
      const [old, now] = [runs.before, runs.after].map((each) =>
        realCrashes(each).map(({ title }) => title),
      );
      if (!isDeepStrictEqual(old, now)) crashing.push(trace);
      if (
        [runs.before, runs.after].some(
          ({ results }) => results.length < scripts[at]!.operations.length,
        )
      )
        return void this.tally.setAside++;
      const [one, other] = [this.arcsOf('before', runs.before), this.arcsOf('after', runs.after)];
      const arcs = [...one.arcs.filter(({ changed }) => changed), ...other.arcs];
      if (!strict)
        this.queue.offer(batch[at]!, {
          arcs,
          divergence: one.path === other.path ? undefined : one.path ^ other.path,
        });
      const keys = isDeepStrictEqual(runs.before.results, runs.after.results)
        ? []
        : differingKeys(
            driveMoves(trace, abi).read(runs.before),
            driveMoves(trace, abi).read(runs.after),
          );
      if (keys.length > 0 && !strict) suspects.push({ trace, keys, runs });
      else if (keys.length === 0)
        this.compared.push({
          before: { counts: runs.before.counts },
          after: { counts: runs.after.counts },
        });
    });
    await this.target.timed('shrink', async () => {
      await this.pursueCrashes(crashing);
      if (!this.isDone()) await this.pursueDifferences(suspects);
    });
  }

  private async pursueDifferences(
    all: readonly { trace: Trace; keys: Key[]; runs: Both<Outcome> }[],
  ): Promise<void> {
    const { prover } = this;
    const isOpen = ({ keys }: { keys: Key[] }): boolean => keys.some((key) => prover.isOpen(key));
    let left = all.toSorted((a, b) => a.trace.events.length - b.trace.events.length);
    for (let turn = 0; turn < 4 && (left = left.filter(isOpen)).length > 0; turn++) {
      const proof = await prover.prove(left.splice(0, SUSPECTS_AT_ONCE));
      if (!proof) continue;
      this.found.differences.push(proof.witness);
      return this.keep(proof.witness, proof.runs);
    }
    left = left.filter(isOpen);
    this.tally.unexamined += left.length;
    for (const { runs } of all.filter((each) => !left.includes(each))) this.compared.push(runs);
  }

  private async pursueCrashes(traces: readonly Trace[]): Promise<void> {
    const pair = new SubjectPair(
      subjectOn(this.guests.before, this.offer.abi),
      subjectOn(this.guests.after, this.offer.abi),
      [],
    );
    const short = traces
      .toSorted((a, b) => a.events.length - b.events.length)
      .slice(0, SUSPECTS_AT_ONCE);
    const trials = await allFinished(short.map((trace) => pair.runAlone(trace)));
    const known = this.found.findings.map(({ complaint }) => complaint);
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
    if (!isExplained) this.tally.elusiveCrashes++;
  }

  private keep(witness: Witness, runs: Covered): void {
    this.trialOf.set(witness, runs);
    this.compared.push(runs);
  }
}
