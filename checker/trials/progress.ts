// Judges an `eventually` on two subjects that can only be tried. Rounds that run out prove nothing.
import type { Bound, Change } from '../comparison.ts';
import type { Vocabulary } from '../define/model.ts';
import type { Eventually, Property } from '../define/property.ts';
import type { Subject } from '../subject.ts';
import { confirm } from './confirm.ts';
import { isStillAtWork, progressGoal, withFairRun } from './fair-run.ts';
import type { Goal } from './goals.ts';
import type { Suite } from './suite.ts';
import { SubjectPair, type Trial } from './trial.ts';

/** A subject that is still at work when its fair rounds end gets this many times as many. */
const MORE_ROUNDS = 16;
const MOST_LONG_RUNS = 6;
const PROVISIONAL_SUSPECTS = 16;

interface Judged {
  /** `judgedBy` is the property with the rounds that it took. */
  proof?: { trial: Trial; judgedBy: Eventually };
  readonly bounds: Bound[];
  readonly incomplete: string[];
}

export async function judgeProgress(
  plan: {
    model: Vocabulary;
    properties: readonly Property[];
    suite: Suite;
    before: Subject;
    after: Subject;
    /** Then only the shortest suspects get a fair run, and none a long one. */
    isProvisional?: boolean;
  },
  trials: readonly Trial[],
  { property, index, change }: { property: Eventually; index: number; change: Change },
  confirmKnown: (goal: Goal, pair: SubjectPair) => Promise<Trial | undefined>,
): Promise<Judged> {
  const {
    model,
    isProvisional,
    suite: { reference, edits },
  } = plan;
  const judged: Judged = { bounds: [], incomplete: [] };
  const unfinished = (why: string): number =>
    judged.incomplete.push(`${model.name}: ${property.name} ${why}`);
  const fairPair = (judgedBy: Eventually): SubjectPair =>
    new SubjectPair(plan.before, plan.after, plan.properties, (trace) =>
      withFairRun(judgedBy, model, trace),
    );
  const goal = progressGoal(index, change);
  const pair = fairPair(property);
  const known = change === 'still-violated' && (await confirmKnown(goal, pair));
  if (known) return { ...judged, proof: { trial: known, judgedBy: property } };

  const suspects = trials
    .filter(goal.proven)
    .map(({ trace }) => trace)
    .sort((a, b) => a.events.length - b.events.length)
    .slice(0, isProvisional ? PROVISIONAL_SUSPECTS : undefined);
  const [pending, modelled] = await Promise.all([
    pair.run(suspects),
    change !== 'broken' && reference ? pair.withBoth(reference).run(suspects) : [],
  ]);
  // For an old violation that the model has too, the model's search has shown that it lasts.
  const lasts =
    modelled.some(({ before }) => before.pending?.[index]) &&
    reference?.variant.model.knownViolations?.includes(property.name);
  const isOpen = (trial: Trial, judgedBy: Eventually): boolean =>
    goal.proven(trial) && !lasts && isStillAtWork(judgedBy, index, model, trial);
  const prove = async (candidates: readonly Trial[], judgedBy: Eventually): Promise<void> => {
    const proven = (trial: Trial): boolean => goal.proven(trial) && !isOpen(trial, judgedBy);
    const hint = (trial: Trial): number => (proven(trial) ? goal.hint(trial) : 0);
    const confirmation = await confirm({ proven, hint }, candidates, fairPair(judgedBy), edits);
    if (confirmation.outcome === 'elusive')
      unfinished(`${change} showed in a batch, but in no trace alone`);
    if (confirmation.outcome === 'proven') judged.proof = { trial: confirmation.trial, judgedBy };
  };
  await prove(pending, property);
  const open = pending.filter((trial) => isOpen(trial, property)).slice(0, MOST_LONG_RUNS);
  if (judged.proof || isProvisional || change !== 'broken' || open.length === 0) return judged;

  const rounds = property.rounds * MORE_ROUNDS;
  const longer = { ...property, rounds };
  const later = await fairPair(longer).run(open.map(({ trace }) => trace));
  judged.bounds.push({
    model: model.name,
    method: 'fair-run',
    parameters: {},
    property: property.name,
    rounds,
    traces: open.length,
  });
  if (later.some((trial) => isOpen(trial, longer)))
    unfinished(`is undecided: after ${rounds} fair rounds the patched kernel was still at work`);
  await prove(later, longer);
  return judged;
}
