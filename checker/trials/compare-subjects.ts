import {
  type Bound,
  CHANGES,
  type Change,
  type Comparison,
  type Finding,
  mergeComparisons,
} from '../comparison.ts';
import { confirm } from './confirm.ts';
import { fairRunWitness } from './fair-run.ts';
import { judgeProgress } from './progress.ts';
import {
  type Goal,
  crashFor,
  crashGoal,
  differenceGoal,
  firstDifference,
  outcomeIn,
  propertyGoal,
  withoutCrashes,
} from './goals.ts';
import type { Vocabulary } from '../define/model.ts';
import type { Eventually, Property } from '../define/property.ts';
import { steadyTrials } from './steady-trials.ts';
import { type Crash, type Run, type Subject, type Trace, isSurvivable } from '../subject.ts';
import type { Suite } from './suite.ts';
import { type JudgedRun, SubjectPair, type Trial } from './trial.ts';
import { type Witness, witnessOf } from '../witness.ts';

export const NO_CRASH = {
  name: 'no-crash',
  statement: 'The kernel does not panic, warn, corrupt a list, leak or hang.',
};

export interface ComparisonPlan {
  readonly model: Vocabulary;
  readonly properties: readonly Property[];
  readonly suite: Suite;
  /** A few short traces that matter most. They get a fresh subject each if the suite kills it. */
  landmarks?(): readonly Trace[];
  /** The titles of new crashes that have a finding elsewhere, and need no second one. */
  knownCrashes?(): Promise<readonly string[]>;
  /** The suite will run again unless there is a regression, so mere differences, old violations and long fair runs can wait. */
  readonly isProvisional?: boolean;
  /** The caller would run it again for what shows only in a batch, which then sets `isUnsettled`. */
  readonly canRunAgain?: boolean;
  readonly before: Subject;
  readonly after: Subject;
}

/** The share of a probe's traces that may be of no use, for a pass to stand. */
const MOST_SET_ASIDE = 0.1;

/** A new warning may turn out to be an old one, which must not hide the next. */
const MOST_WARNINGS = 3;

/** For a caller that has run the suite itself. */
export interface SuiteRuns {
  /** The traces that the later subject was given. It was spared those that do not reach what differs. */
  readonly given: readonly Trace[];
  /** How many of them it never began, since it kept dying. */
  readonly notBegun: number;
  /** All in which the subjects differ or crash, and enough others for what they have in common. */
  readonly judged: readonly { trace: Trace; before: Run; after?: Run }[];
}

const isUnfinished = ({ trace, after }: Trial): boolean => after.steps.length < trace.events.length;

/** The per-trace comparison of two subjects that can only be tried, not searched. */
export class SubjectComparison {
  /** The trials in which what the two subjects showed was really compared. */
  readonly compared: Trial[] = [];
  /** The trial behind each finding and difference. */
  readonly trialOf = new Map<Witness, Trial>();
  isUnsettled = false;
  private readonly plan: ComparisonPlan;
  private readonly pair: SubjectPair;
  private readonly incomplete: string[];
  private readonly longRuns: Bound[] = [];
  private traces: readonly Trace[];
  private trials: Trial[] = [];
  /** Traces that only the old subject ran, since they do not reach what differs. */
  private spared: Trial[] = [];
  private setAside = 0;
  private notBegun = 0;
  private rerun: Promise<Trial[]> | undefined;

  constructor(plan: ComparisonPlan) {
    this.plan = plan;
    this.pair = new SubjectPair(plan.before, plan.after, plan.properties);
    this.incomplete = [...plan.suite.incomplete];
    this.traces = plan.suite.traces;
  }

  async runSuite(runs?: SuiteRuns): Promise<void> {
    const { suite, landmarks } = this.plan;
    const { given = suite.traces, notBegun = 0, judged } = runs ?? {};
    const all = await this.pair.run(
      judged?.map(({ trace }) => trace) ?? given,
      judged && [
        judged.map(({ before }) => before),
        judged.map(({ before, after }) => after ?? before),
      ],
    );
    this.spared = all.filter((_, index) => judged && !judged[index]!.after);
    this.traces = given;
    this.notBegun = notBegun;
    this.trials = await this.steady(all.filter((_, index) => !judged || judged[index]!.after));
    if (!this.trials.some(isUnfinished)) return;
    const possible = (landmarks?.() ?? []).map((trace) => suite.edits.possiblePart(trace));
    const traces = new Map(possible.map((trace) => [JSON.stringify(trace), trace]));
    this.trials.unshift(
      ...(await Promise.all([...traces.values()].map((each) => this.pair.runAlone(each)))),
    );
  }

  /**
   * Whether the subjects have differed in a trace that both lived through. But a fault that shows in
   * most traces, and has broken a property, would only show again in more of them.
   */
  get isWorthMore(): boolean {
    const differing = this.trials.filter(
      (trial) => !isUnfinished(trial) && firstDifference(trial) > 0,
    );
    const isBroken = ({ kind }: Property, index: number): boolean =>
      kind === 'always' && differing.some(propertyGoal(index, 'broken').proven);
    const isPlain =
      differing.length > this.traces.length / 2 && this.plan.properties.some(isBroken);
    return this.notBegun === 0 && differing.length > 0 && !isPlain;
  }

  /** One thing that is broken, if the suite shows any, without the cost of looking at the rest. */
  async firstBreak(): Promise<Finding | undefined> {
    for (const [index, property] of this.plan.properties.entries()) {
      const finding =
        property.kind === 'always' && (await this.safetyFinding(property, index, 'broken'));
      if (finding) return finding;
    }
    return (await this.crashFindings('broken')).at(-1);
  }

  /** Shrinks and repeats whatever the suite turned up. */
  async conclude(): Promise<Comparison> {
    const { model, properties, suite, isProvisional } = this.plan;
    const changes = CHANGES.filter((change) => !isProvisional || change !== 'still-violated');
    const [difference, ...findings] = await Promise.all([
      isProvisional ? undefined : this.pursue(differenceGoal, 'a difference'),
      ...properties.flatMap((property, index) => {
        if (property.kind === 'sometimes') return [this.reachFinding(property, index)];
        if (property.kind === 'eventually')
          return changes.map((change) => this.progressFinding(property, index, change));
        if (property.kind !== 'always') return [];
        return changes.map((change) => this.safetyFinding(property, index, change));
      }),
      // Without a model to shrink it on, each old fault that a walk meets would take seconds.
      ...changes
        .filter((change) => suite.reference || change !== 'still-violated')
        .map((change) => this.crashFindings(change)),
    ]);
    const unfinished = this.trials.filter(isUnfinished).length + this.notBegun;
    if (unfinished > 0)
      this.incomplete.push(`${model.name}: ${unfinished} traces did not run to their end`);
    const { setAside } = this;
    if (setAside > Math.max(MOST_SET_ASIDE * this.traces.length, 1))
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
      const seen = kind === 'measure' && (worst.before ?? worst.after) !== null;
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
    const { parameters = {} } = suite.bounds[0] ?? {};
    const extent: readonly Bound[] =
      this.traces.length < suite.traces.length
        ? [{ model: model.name, method: 'sample', parameters, traces: this.traces.length }]
        : suite.bounds;
    return mergeComparisons([
      {
        findings: findings.flat().filter((finding) => finding !== undefined),
        measures,
        differences: difference ? [this.keep(this.witness(difference), difference)] : [],
        bounds: [...extent, ...unused, ...fairRuns, ...this.longRuns],
        incomplete: [...new Set(this.incomplete)].sort(),
      },
    ]);
  }

  private async steady(trials: Trial[]): Promise<Trial[]> {
    const { suite, before, isProvisional } = this.plan;
    const steady = suite.reference
      ? { trials, compared: trials, setAside: 0 }
      : await steadyTrials(trials, isProvisional ? undefined : before);
    this.setAside = steady.setAside;
    this.compared.push(...steady.compared.filter((trial) => !isUnfinished(trial)));
    return steady.trials;
  }

  private async pursue(
    goal: Goal,
    what: string,
    change?: Change,
    pair = this.pair,
  ): Promise<Trial | undefined> {
    const { model, suite } = this.plan;
    const known = change === 'still-violated' && (await this.confirmKnown(goal, this.pair));
    if (known) return known;
    // Of the old subject, a new crash asks only that it lives, as the model does.
    const standIn = goal.blind && change === 'broken' ? suite.reference : undefined;
    let confirmation = await confirm(goal, this.trials, pair, suite.edits, standIn);
    if (confirmation.outcome === 'elusive' && (this.plan.isProvisional || this.plan.canRunAgain)) {
      this.isUnsettled = true;
      return undefined;
    }
    if (confirmation.outcome === 'elusive') {
      // Once may be chance. Twice is something that we could not pin down, and so no pass.
      this.rerun ??= this.pair.run(this.traces).then((trials) => this.steady(trials));
      confirmation = await confirm(goal, await this.rerun, pair, suite.edits);
    }
    if (confirmation.outcome === 'elusive') {
      this.incomplete.push(`${model.name}: ${what} showed in two batches, but in no trace alone`);
    }
    return confirmation.outcome === 'proven' ? confirmation.trial : undefined;
  }

  /** An old violation that the model has too is shrunk on the model, which costs nothing. */
  private async confirmKnown(goal: Goal, pair: SubjectPair): Promise<Trial | undefined> {
    const { reference, edits } = this.plan.suite;
    if (!reference) return undefined;
    const confirmation = await confirm(goal, this.trials, pair.withBoth(reference), edits);
    const trial =
      confirmation.outcome === 'proven' ? await pair.runAlone(confirmation.trial.trace) : undefined;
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
    const known = (goal: Goal, pair: SubjectPair): Promise<Trial | undefined> =>
      this.confirmKnown(goal, pair);
    const { model } = this.plan;
    const { proof, bounds, incomplete } = await judgeProgress(
      this.plan,
      this.trials,
      { property, index, change },
      known,
    );
    this.longRuns.push(...bounds);
    this.incomplete.push(...incomplete);
    if (!proof) return undefined;
    const { trial, judgedBy } = proof;
    const pending = trial.after.pending?.[index] ?? trial.before.pending?.[index];
    const finding = this.finding(
      trial,
      property,
      change,
      `${pending}, after ${judgedBy.rounds} fair rounds`,
    );
    return this.keep({ ...finding, ...fairRunWitness(judgedBy, model, trial) }, trial);
  }

  private async reachFinding(property: Property, index: number): Promise<Finding | undefined> {
    const [before, after] = (['before', 'after'] as const).map((side) =>
      [...this.trials, ...this.spared].some((trial) => outcomeIn(trial[side], index)),
    );
    // What never ran may have shown it.
    if (!after && this.notBegun > 0) return undefined;
    if (!before && !after) {
      const { model } = this.plan;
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

  private async crashFindings(change: Change): Promise<Finding[]> {
    const { suite, knownCrashes } = this.plan;
    if (change !== 'broken' || !knownCrashes || !this.trials.some(crashGoal(change).proven))
      return this.crashesBesides([], change);
    const deaths = this.trials
      .flatMap(({ after }) => after.crashes ?? [])
      .flatMap((crash) => (isSurvivable(crash) ? [] : crash.title));
    // A probe boots with checks that models lack, so its warnings are likely its own, and do not wait.
    const [early, known] = await Promise.all([
      suite.reference ? [] : this.crashesBesides(deaths, change),
      knownCrashes(),
    ]);
    const own = early.filter(({ complaint }) => !known.includes(complaint));
    return this.crashesBesides(known, change, own);
  }

  /** Adds to `found`, for as long as that holds only a few warnings. */
  private async crashesBesides(
    titles: readonly string[],
    change: Change,
    found: Finding[] = [],
  ): Promise<Finding[]> {
    const goesOn = ({ crash }: Finding): boolean =>
      change === 'broken' && crash?.kind === 'warning';
    if (found.length >= MOST_WARNINGS || !found.every(goesOn)) return found;
    const known = [...titles, ...found.map(({ complaint }) => complaint)];
    const isKnownHang = ({ kind, title }: Crash): boolean =>
      kind === 'hang' && known.includes(title);
    const pair = this.trials.some(({ after }) => after.crashes?.some(isKnownHang))
      ? this.pair.hasty()
      : this.pair;
    const trial = await this.pursue(crashGoal(change, known), `a crash (${change})`, change, pair);
    const crash = trial && crashFor(change, withoutCrashes(trial, known));
    if (!crash) return found;
    const finding = this.keep(
      { ...this.finding(trial, NO_CRASH, change, crash.title), crash },
      trial,
    );
    return this.crashesBesides(titles, change, [...found, finding]);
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
    return this.keep(
      { ...this.witness(trial), property: name, statement, change, complaint },
      trial,
    );
  }

  private keep<Kept extends Witness>(witness: Kept, trial: Trial): Kept {
    this.trialOf.set(witness, trial);
    if (!isUnfinished(trial)) this.compared.push(trial);
    return witness;
  }

  private witness({ trace, before, after }: Trial): Witness {
    return witnessOf(this.plan.model, trace, before, after);
  }
}
