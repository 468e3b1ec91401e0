import type { Bound } from '../comparison.ts';
import { confirm } from './confirm.ts';
import { type Goal, crashFor, crashGoal, firstDifference } from './goals.ts';
import type { Vocabulary } from '../define/model.ts';
import type { Crash, Subject } from '../subject.ts';
import type { ModelSuite } from './suite.ts';
import { SubjectPair, type Trial } from './trial.ts';
import { type Witness, witnessOf } from '../witness.ts';

// One wrong decision spoils many traces. A few kinds, each shrunk, say more than all of them.
const MAX_KINDS = 5;

/** In its steps, `before` is the model and `after` is the subject. */
export interface Mismatch extends Witness {
  readonly crash?: Crash;
}

export interface Conformance {
  readonly model: string;
  readonly traces: number;
  readonly tracesDiffering: number;
  readonly transitions: number;
  /** Transitions that the subject took, from the state that the model was in. */
  readonly transitionsCovered: number;
  readonly mismatches: readonly Mismatch[];
  readonly bounds: readonly Bound[];
  readonly incomplete: readonly string[];
}

/** Does the subject behave as the model says? */
export async function conform(
  model: Vocabulary,
  suite: ModelSuite,
  subject: Subject,
): Promise<Conformance> {
  const first = await attempt(model, suite, subject);
  // What no trace shows alone may have been chance, such as a hash that missed a listener.
  const elusive = first.tracesDiffering > 0 && first.mismatches.length === 0;
  return elusive ? attempt(model, suite, subject) : first;
}

async function attempt(
  model: Vocabulary,
  suite: ModelSuite,
  subject: Subject,
): Promise<Conformance> {
  const pair = new SubjectPair(suite.reference, subject, []);
  const trials = await pair.run(suite.traces);
  const differing = trials.filter(
    (trial) => firstDifference(trial) > 0 || crashFor('broken', trial),
  );
  const kinds = [...new Set(differing.map(kindOfDifference))].filter((kind) => kind !== undefined);
  const goals = [...kinds.slice(0, MAX_KINDS).map(kindGoal), crashGoal('broken')];
  const confirmations = await Promise.all(
    goals.map((goal) => confirm(goal, differing, pair, suite.edits)),
  );
  const mismatches = confirmations.flatMap((confirmation) => {
    if (confirmation.outcome !== 'proven') return [];
    const { trace, before, after } = confirmation.trial;
    return [
      { ...witnessOf(model, trace, before, after), crash: crashFor('broken', confirmation.trial) },
    ];
  });
  const covered = new Set(
    suite.paths.flatMap((path, index) => {
      const trial = trials[index]!;
      return path.slice(0, firstDifference(trial) || trial.after.steps.length);
    }),
  );
  const unexplained = mismatches.length === 0 && differing.length > 0;
  const elusive = `${model.name}: ${differing.length} traces differed in a second batch too, but none alone`;
  return {
    model: model.name,
    traces: trials.length,
    tracesDiffering: differing.length,
    transitions: suite.transitions,
    transitionsCovered: covered.size,
    mismatches,
    bounds: suite.bounds,
    incomplete: [...suite.incomplete, ...(unexplained ? [elusive] : [])],
  };
}

function kindOfDifference(trial: Trial): string | undefined {
  const step = firstDifference(trial) - 1;
  if (step < 0) return undefined;
  const types = [trial.before, trial.after].map((run) => run.steps[step]?.map(({ type }) => type));
  return JSON.stringify([trial.trace.events[step]!.type, types]);
}

function kindGoal(kind: string): Goal {
  const proven = (trial: Trial): boolean => kindOfDifference(trial) === kind;
  return { proven, hint: (trial) => (proven(trial) ? firstDifference(trial) : 0) };
}
