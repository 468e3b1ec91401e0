// A suite's traces on two subjects, and the further cases that `eventually` and `sometimes` need.
import type { Bound, Comparison } from '../comparison.ts';
import type { Eventually } from '../define/property.ts';
import { type Batch, type Batches, FIRST_SEED, MORE, type Side } from '../judge/source.ts';
import type { TraceCase, TraceSource, TraceTrial } from './trace-source.ts';
import { type JudgedRun, outcomeIn } from './trial.ts';

/** A subject that is still at work when its fair rounds end gets this many times as many. */
const MORE_ROUNDS = 16;
const MOST_LONG_RUNS = 6;
const [FAIR_RUNS_AT_ONCE, MOST_SIGHTINGS] = [32, 8];
const SIDES = ['before', 'after'] as const;

type TraceBatch = Batch<TraceCase, JudgedRun>;
export type TraceBatches = Batches<TraceCase, JudgedRun>;

const byLength = (a: TraceTrial, b: TraceTrial): number =>
  a.case.events.length - b.case.events.length;

export class SuiteCases {
  private readonly source: TraceSource;
  /** By property, and then by subject: the highest cost of a measure. */
  private readonly worst: Partial<Record<Side, number>>[];
  /** Likewise, the shortest trials in which a `sometimes` happened. */
  private readonly sightings: Record<Side, TraceTrial[]>[];
  private readonly longBounds: Bound[] = [];
  private readonly incomplete = new Set<string>();

  constructor(source: TraceSource) {
    this.source = source;
    this.worst = source.plan.properties.map(() => ({}));
    this.sightings = source.plan.properties.map(() => ({ before: [], after: [] }));
  }

  /**
   * `isShared` says whether a `sometimes` happened in a trace that the batches leave out, since the
   * subjects cannot differ in it.
   */
  async *batches(
    planned: TraceBatches | readonly TraceBatch[],
    isShared: (property: number) => boolean = () => false,
  ): TraceBatches {
    let hasDied = false;
    for await (const batch of planned) {
      if (batch === MORE) {
        yield MORE;
        continue;
      }
      batch.trials.forEach((trial) => this.note(trial));
      hasDied ||= batch.trials.some(({ before, after }) => before.ended && !after.ended);
      // A regression ends a review between batches, so the first fair runs go with their traces.
      const [first = [], ...others] = this.fairCases(batch.trials);
      const trials = await this.source.run(first, FIRST_SEED);
      yield { ...batch, trials: [...batch.trials, ...trials] };
      yield* this.longRuns(trials);
      for (const cases of others) {
        yield MORE;
        const trials = await this.source.run(cases, FIRST_SEED);
        yield { trials, cases };
        yield* this.longRuns(trials);
      }
    }
    yield { trials: this.lostOrGained(isShared, hasDied) };
  }

  account(): Pick<Comparison, 'measures' | 'bounds' | 'incomplete'> {
    const { model, properties } = this.source.plan;
    const own = { model: model.name, parameters: {} };
    const measures = properties.flatMap(({ kind, name, statement }, index) => {
      const { before = null, after = null } = this.worst[index]!;
      const isSeen = kind === 'measure' && (before ?? after) !== null;
      return isSeen ? [{ model: model.name, name, statement, before, after }] : [];
    });
    const fairRuns = properties.flatMap((each): Bound[] =>
      each.kind === 'eventually'
        ? [{ ...own, method: 'fair-run', property: each.name, rounds: each.rounds }]
        : [],
    );
    return {
      measures,
      bounds: [...fairRuns, ...this.longBounds],
      incomplete: [...this.incomplete],
    };
  }

  private note(trial: TraceTrial): void {
    for (const [index, { kind }] of this.source.plan.properties.entries())
      for (const side of SIDES) {
        const { run } = trial[side];
        const [worst, sightings] = [this.worst[index]!, this.sightings[index]!];
        if (kind === 'sometimes' && outcomeIn(run, index))
          sightings[side] = [...sightings[side], trial].sort(byLength).slice(0, MOST_SIGHTINGS);
        if (kind === 'measure')
          for (const cost of run.judgements.map((each) => each[index]))
            if (typeof cost === 'number') worst[side] = Math.max(worst[side] ?? cost, cost);
      }
  }

  /** Only a fair run shows whether what is pending at the end of a trace stays so. */
  private fairCases(trials: readonly TraceTrial[]): TraceCase[][] {
    const sorted = trials.filter(({ before, after }) => before.ended && after.ended).sort(byLength);
    const all = this.source.plan.properties.flatMap((fair, index) => {
      if (fair.kind !== 'eventually') return [];
      const pendingOn = (count: number): TraceTrial[] =>
        sorted.filter(
          (trial) => SIDES.filter((side) => trial[side].run.pending![index]).length === count,
        );
      return [...pendingOn(1), ...pendingOn(2)].map((trial, rank) => ({
        rank,
        own: { ...trial.case, fair },
      }));
    });
    const cases = all.sort((a, b) => a.rank - b.rank).map(({ own }) => own);
    return Array.from({ length: Math.ceil(cases.length / FAIR_RUNS_AT_ONCE) }, (_, at) =>
      cases.slice(at * FAIR_RUNS_AT_ONCE, (at + 1) * FAIR_RUNS_AT_ONCE),
    );
  }

  private async *longRuns(trials: readonly TraceTrial[]): TraceBatches {
    for (const fair of new Set(trials.map((trial) => trial.case.fair!))) {
      const open = trials.filter((trial) => trial.case.fair === fair && this.isOpen(trial));
      if (open.length === 0) continue;
      yield MORE;
      yield await this.longRun(fair, open.slice(0, MOST_LONG_RUNS));
    }
  }

  private isOpen(trial: TraceTrial): boolean {
    const index = this.source.plan.properties.findIndex(
      ({ name }) => name === trial.case.fair!.name,
    );
    return this.source.isUndecided(trial) && !trial.before.run.pending?.[index];
  }

  private async longRun(property: Eventually, open: readonly TraceTrial[]): Promise<TraceBatch> {
    const { name: model } = this.source;
    const fair = { ...property, rounds: property.rounds * MORE_ROUNDS };
    const { name, rounds } = fair;
    const cases = open.map((trial) => ({ ...trial.case, fair }));
    const trials = await this.source.run(cases, FIRST_SEED);
    const traces = open.length;
    this.longBounds.push({
      model,
      method: 'fair-run',
      parameters: {},
      property: name,
      rounds,
      traces,
    });
    if (trials.some((trial) => this.isOpen(trial)))
      this.incomplete.add(
        `${model}: ${name} is undecided: after ${rounds} fair rounds the patched kernel was still at work`,
      );
    return { trials, cases };
  }

  /** The trials in which a `sometimes` happened, if that was only ever on one subject. */
  private lostOrGained(isShared: (property: number) => boolean, hasDied: boolean): TraceTrial[] {
    return this.source.plan.properties.flatMap((sought, index) => {
      const { before, after } = this.sightings[index]!;
      if (sought.kind !== 'sometimes' || isShared(index)) return [];
      if (before.length + after.length === 0)
        this.incomplete.add(`${this.source.name}: ${sought.name} happened on neither side`);
      // A trace that did not run to its end may have been about to show it.
      if (after.length > 0 ? before.length > 0 : hasDied) return [];
      return [...before, ...after].map((trial) =>
        this.source.trialOf(
          { ...trial.case, sought },
          { before: trial.before.run, after: trial.after.run },
        ),
      );
    });
  }
}
