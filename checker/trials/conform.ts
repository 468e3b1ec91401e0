import type { Bound } from '../comparison.ts';
import type { Vocabulary } from '../define/model.ts';
import { Share } from '../judge/budget.ts';
import { Docket } from '../judge/docket.ts';
import { Judge } from '../judge/judge.ts';
import { FIRST_SEED } from '../judge/source.ts';
import type { Crash, Subject } from '../subject.ts';
import type { Witness } from '../witness.ts';
import type { ModelSuite } from './suite.ts';
import { TraceSource, type TraceTrial } from './trace-source.ts';
import { firstDifference } from './trial.ts';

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
  const { reference, edits } = suite;
  const subjects = { before: reference, after: subject };
  const source = new TraceSource({ model, properties: [], edits, subjects });
  const trials = await source.run(suite.traces, FIRST_SEED);
  const kinds = trials.map(kindOfMismatch);
  const judged = await Promise.all(
    [...new Set(kinds.filter(Boolean))].slice(0, MAX_KINDS).map(async (kind) => {
      const judge = new Judge(
        source,
        new Share(Infinity),
        new Docket({ regressionEnds: 'nothing' }),
      );
      await judge.hear([{ trials: trials.filter((_, at) => kinds[at] === kind) }]);
      return judge.conclude();
    }),
  );
  const witnesses = judged.flatMap(({ witnesses }) => [...witnesses.keys()]);
  const mismatches = witnesses.flatMap((each): Mismatch[] => {
    const { model, parameters, trace, steps } = each;
    if (!('change' in each)) return [each];
    return each.change === 'broken' ? [{ model, parameters, trace, steps, crash: each.crash }] : [];
  });
  const doubts = judged.flatMap(({ suspects }) =>
    suspects.filter(({ state }) => state === 'unresolved' && mismatches.length === 0),
  );
  const covered = new Set(
    suite.paths.flatMap((path, at) =>
      path.slice(0, differsAt(trials[at]!) || trials[at]!.after.answered),
    ),
  );
  return {
    model: model.name,
    traces: trials.length,
    tracesDiffering: kinds.filter(Boolean).length,
    transitions: suite.transitions,
    transitionsCovered: covered.size,
    mismatches: [...new Map(mismatches.map((each) => [JSON.stringify(each.steps), each])).values()],
    bounds: suite.bounds,
    incomplete: [
      ...suite.incomplete,
      ...doubts.map(({ signature, why }) => `${model.name}: "${signature}" differed, but ${why}`),
    ],
  };
}

const differsAt = ({ before, after }: TraceTrial): number =>
  firstDifference({ before: before.run, after: after.run });

function kindOfMismatch(trial: TraceTrial): string | undefined {
  const { case: trace, before, after } = trial;
  if (after.crashes.length > before.crashes.length) return 'crash';
  const step = differsAt(trial) - 1;
  if (step < 0) return undefined;
  const types = [before, after].map(({ run }) => run.steps[step]?.map(({ type }) => type));
  return JSON.stringify([trace.events[step]!.type, types]);
}
