import {
  type Bound,
  CHANGES,
  type Change,
  type Comparison,
  type Finding,
  mergeComparisons,
} from './comparison.ts';
import { type Inquiry, establish } from './establish.ts';
import { fairRunWitness, progressGoal, withFairRun } from './fair-run.ts';
import {
  type Goal,
  crashFor,
  crashGoal,
  differenceGoal,
  outcomeIn,
  propertyGoal,
} from './goals.ts';
import type { Model } from './model.ts';
import type { Eventually, Property } from './property.ts';
import { steadyTrials } from './steady-trials.ts';
import type { Subject, Trace } from './subject.ts';
import type { Suite } from './suite.ts';
import { type JudgedRun, type Runs, SubjectPair, type Trial } from './trial.ts';
import { type Witness, witnessOf } from './witness.ts';

export const NO_CRASH = {
  name: 'no-crash',
  statement: 'The kernel does not panic, warn, corrupt a list, leak or hang.',
};

export interface Contest {
  readonly model: Model;
  readonly properties: readonly Property[];
  readonly suite: Suite;
  /** A few short traces that matter most. They get a fresh subject each if the suite kills it. */
  landmarks?(): readonly Trace[];
  readonly before: Subject;
  readonly after: Subject;
}

/** The share of a probe's traces that may be of no use, for a pass to stand. */
const MOST_SET_ASIDE = 0.1;

const isUnfinished = ({ trace, after }: Trial): boolean => after.steps.length < trace.events.length;

/** The per-trace comparison of two subjects that can only be tried, not searched. */
export class SubjectComparison {
  private readonly contest: Contest;
  private readonly pair: SubjectPair;
  private readonly incomplete: string[];
  private trials: Trial[] = [];
  private setAside = 0;
  private rerun: Promise<Trial[]> | undefined;

  constructor(contest: Contest) {
    this.contest = contest;
    this.pair = new SubjectPair(contest.before, contest.after, contest.properties);
    this.incomplete = [...contest.suite.incomplete];
  }

  async runSuite(runs?: Runs): Promise<void> {
    const { suite, landmarks } = this.contest;
    this.trials = await this.tryAll(runs);
    if (!this.trials.some(isUnfinished)) return;
    const possible = (landmarks?.() ?? []).map((trace) => suite.reference.possiblePart(trace));
    const traces = new Map(possible.map((trace) => [JSON.stringify(trace), trace]));
    this.trials.unshift(
      ...(await Promise.all([...traces.values()].map((each) => this.pair.runAlone(each)))),
    );
  }

  /** One thing that is broken, if the suite shows any, without the cost of looking at the rest. */
  async firstBreak(): Promise<Finding | undefined> {
    for (const [index, property] of this.contest.properties.entries()) {
      const finding =
        property.kind === 'always' && (await this.safetyFinding(property, index, 'broken'));
      if (finding) return finding;
    }
    return this.crashFinding('broken');
  }

  /** Shrinks and repeats whatever the suite turned up. */
  async conclude(): Promise<Comparison> {
    const { model, properties, suite } = this.contest;
    const [difference, ...findings] = await Promise.all([
      this.pursue(differenceGoal, 'a difference'),
      ...properties.flatMap((property, index) => {
        if (property.kind === 'sometimes') return [this.reachFinding(property, index)];
        if (property.kind === 'eventually')
          return CHANGES.map((change) => this.progressFinding(property, index, change));
        if (property.kind !== 'always') return [];
        return CHANGES.map((change) => this.safetyFinding(property, index, change));
      }),
      // A probe's random walks meet old faults by chance, and each would take seconds to shrink.
      ...CHANGES.filter((change) => !model.isProbe || change !== 'still-violated').map((change) =>
        this.crashFinding(change),
      ),
    ]);
    const unfinished = this.trials.filter(isUnfinished);
    if (unfinished.length > 0) {
      this.incomplete.push(`${model.name}: ${unfinished.length} traces did not run to their end`);
    }
    const { setAside } = this;
    if (setAside > Math.max(MOST_SET_ASIDE * suite.traces.length, 1))
      this.incomplete.push(
        `${model.name}: in ${setAside} traces the old kernel died, or did not repeat itself`,
      );
    const unused: Bound[] =
      setAside > 0
        ? [{ model: model.name, method: 'set-aside', parameters: {}, traces: setAside }]
        : [];
    const measures = properties.flatMap(({ kind, name, statement }, index) => {
      const worst = {
        before: this.worstCost('before', index),
        after: this.worstCost('after', index),
      };
      const seen = kind === 'measure' && !suite.sample && (worst.before ?? worst.after) !== null;
      return seen ? [{ model: model.name, name, statement, ...worst }] : [];
    });
    const fairRuns = properties.flatMap((each): Bound[] =>
      each.kind === 'eventually'
        ? [
            {
              model: model.name,
              method: 'fair-run',
              parameters: {},
              property: each.name,
              rounds: each.rounds,
            },
          ]
        : [],
    );
    return mergeComparisons([
      {
        findings: findings.filter((finding) => finding !== undefined),
        measures,
        differences: difference ? [this.witness(difference)] : [],
        bounds: [...suite.bounds, ...unused, ...fairRuns],
        incomplete: this.incomplete.sort(),
      },
    ]);
  }

  private async tryAll(runs?: Runs): Promise<Trial[]> {
    const { model, suite, before } = this.contest;
    const trials = await this.pair.run(suite.traces, runs);
    if (!model.isProbe) return trials;
    const steady = await steadyTrials(trials, before);
    this.setAside = steady.setAside;
    return steady.trials;
  }

  private async pursue(goal: Goal, what: string, change?: Change): Promise<Trial | undefined> {
    const { model, suite } = this.contest;
    const known = change === 'still-violated' && (await this.confirmKnown(goal, this.pair));
    if (known) return known;
    let inquiry = await establish(goal, this.trials, this.pair, suite.reference);
    if (inquiry.outcome === 'elusive') {
      // Once may be chance. Twice is something that we could not pin down, and so no pass.
      this.rerun ??= this.tryAll();
      inquiry = await establish(goal, await this.rerun, this.pair, suite.reference);
    }
    if (inquiry.outcome === 'elusive') {
      this.incomplete.push(`${model.name}: ${what} showed in two batches, but in no trace alone`);
    }
    return inquiry.outcome === 'proven' ? inquiry.trial : undefined;
  }

  /** An old violation that the model has too is shrunk on the model, which costs nothing. */
  private async confirmKnown(goal: Goal, pair: SubjectPair): Promise<Trial | undefined> {
    const { reference } = this.contest.suite;
    const inquiry = await establish(goal, this.trials, pair.withBoth(reference), reference);
    const trial =
      inquiry.outcome === 'proven' ? await pair.runAlone(inquiry.trial.trace) : undefined;
    return trial && goal.proven(trial) ? trial : undefined;
  }

  private async safetyFinding(
    property: Property,
    index: number,
    change: Change,
  ): Promise<Finding | undefined> {
    const trial = await this.pursue(
      propertyGoal(index, change),
      `${property.name} ${change}`,
      change,
    );
    if (!trial) return undefined;
    const complaint = String(outcomeIn(trial.after, index) ?? outcomeIn(trial.before, index));
    return this.finding(trial, property, change, complaint);
  }

  private async progressFinding(
    property: Eventually,
    index: number,
    change: Change,
  ): Promise<Finding | undefined> {
    const { model, properties, suite, before, after } = this.contest;
    const goal = progressGoal(index, change);
    const pair = new SubjectPair(before, after, properties, (trace) =>
      withFairRun(property, model, trace),
    );
    const suspects = this.trials.filter(goal.proven).map(({ trace }) => trace);
    suspects.sort((a, b) => a.events.length - b.events.length);
    const known = change === 'still-violated' && (await this.confirmKnown(goal, pair));
    const inquiry: Inquiry = known
      ? { outcome: 'proven', trial: known }
      : await establish(goal, await pair.run(suspects), pair, suite.reference);
    if (inquiry.outcome === 'elusive') {
      this.incomplete.push(
        `${model.name}: ${property.name} ${change} showed in a batch, but in no trace alone`,
      );
    }
    if (inquiry.outcome !== 'proven') return undefined;
    const { trial } = inquiry;
    const owed = trial.after.pending?.[index] ?? trial.before.pending?.[index];
    const complaint = `${owed}, after ${property.rounds} fair rounds`;
    return {
      ...this.finding(trial, property, change, complaint),
      ...fairRunWitness(property, model, trial),
    };
  }

  private async reachFinding(property: Property, index: number): Promise<Finding | undefined> {
    const [before, after] = (['before', 'after'] as const).map((side) =>
      this.trials.some((trial) => outcomeIn(trial[side], index)),
    );
    if (!before && !after && !this.contest.suite.sample) {
      const { model } = this.contest;
      this.incomplete.push(`${model.name}: ${property.name} happened on neither side`);
    }
    if (before === after) return undefined;
    // A sighting on one side alone has the shape of a violation on that side alone.
    const trial = await this.pursue(
      propertyGoal(index, before ? 'fixed' : 'broken'),
      property.name,
    );
    if (!trial) return undefined;
    return before
      ? this.finding(trial, property, 'broken', 'it no longer happens in any trace')
      : this.finding(trial, property, 'fixed', 'it happened in no trace');
  }

  private async crashFinding(change: Change): Promise<Finding | undefined> {
    const trial = await this.pursue(crashGoal(change), `a crash (${change})`, change);
    const crash = trial && crashFor(change, trial);
    return trial && crash && { ...this.finding(trial, NO_CRASH, change, crash.title), crash };
  }

  private worstCost(side: 'before' | 'after', measure: number): number | null {
    const costs = (run: JudgedRun): unknown[] => run.judgements.map((each) => each[measure]);
    return this.trials
      .flatMap((trial) => costs(trial[side]))
      .filter((cost) => typeof cost === 'number')
      .reduce<number | null>((worst, cost) => Math.max(worst ?? cost, cost), null);
  }

  private finding(
    trial: Trial,
    { name, statement }: typeof NO_CRASH,
    change: Change,
    complaint: string,
  ): Finding {
    return { ...this.witness(trial), property: name, statement, change, complaint };
  }

  private witness({ trace, before, after }: Trial): Witness {
    return witnessOf(this.contest.model, trace, before, after);
  }
}
