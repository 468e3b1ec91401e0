// Presents scripts to the judge as cases, each of which is expected to pass.
import type { Proof, Reading, Sign, Source, Trial } from '../../checker/judge/source.ts';
import { NO_CRASH } from '../../checker/comparison.ts';
import type { Trace } from '../../checker/subject.ts';
import { type Witness, witnessOf } from '../../checker/witness.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import { readingOf, shownRuns, topicOf } from '../exploration/watch/seen.ts';
import type { Both, Side } from '../workload.ts';
import type { Case } from './cases.ts';
import { type ScriptRun, VOCABULARY, failureText, passes, runCases } from './runs.ts';

export interface ScriptCase extends Trace {
  readonly own: Case;
  /** What the old kernel runs, if that is the script as it was before the series changed it. */
  readonly old?: Case;
}

export type ScriptTrial = Trial<ScriptCase, ScriptRun>;

const AS_EXPECTED = ['(as the script expects)'];

export const scriptOn = (side: Side, { own, old }: ScriptCase): Case =>
  (side === 'before' && old) || own;

export function trialOf(given: ScriptCase, runs: Both<ScriptRun>): ScriptTrial {
  const read = (side: Side): Reading<ScriptRun> => {
    const run = runs[side];
    // A series' script may need what the patch adds. One in which the kernel dies shows a crash.
    const fails = run.mismatch !== undefined || (side === 'before' && run.whyNot !== undefined);
    const failure = { expectation: given.own.name, step: 0, complaint: failureText(run) };
    return {
      ...readingOf(run, run.ended),
      failures: fails ? [failure] : [],
      checks: () => passes(run),
      answered: passes(run) && !given.old ? run.steps.length : 0,
    };
  };
  return { case: given, before: read('before'), after: read('after') };
}

/** `versionsOf` names the IP versions over which a script showed the sign. */
export function sourceOn(
  guests: Both<Guest>,
  versionsOf: (sign: Sign) => string[],
): Source<ScriptCase, ScriptRun> {
  return {
    name: VOCABULARY.name,
    topicOf,
    async run(cases, seed) {
      const on = (side: Side): Promise<ScriptRun[]> =>
        runCases(
          guests[side],
          cases.map((each) => scriptOn(side, each)),
          seed,
        );
      const [before, after] = await allFinished([on('before'), on('after')]);
      return cases.map((each, at) => trialOf(each, { before: before[at]!, after: after[at]! }));
    },
    witness(proof) {
      const { name, version } = proof.trial.case.own;
      if (proof.sign.kind === 'difference') return differenceIn(proof);
      if (proof.sign.kind === 'failure') {
        const statement = `The script passes over ${versionsOf(proof.sign).join(', ')}.`;
        return { ...failureIn(proof), statement };
      }
      const [before, after] = [proof.trial.before, proof.trial.after].map(({ run }) => ({
        steps: run.steps.map(() => []),
      }));
      const statement = `${NO_CRASH.statement} The script is ${name}, over ${version}.`;
      return { ...witnessOf(VOCABULARY, proof.trial.case, before!, after!), statement };
    },
  };
}

function failureIn({ trial, sign }: Proof<ScriptCase, ScriptRun>): Witness {
  const isFixed = sign.change === 'fixed';
  const { step = -1, came = '' } = trial[isFixed ? 'before' : 'after'].run.mismatch ?? {};
  const witness = witnessOf(VOCABULARY, trial.case, { steps: [] }, { steps: [] });
  const steps = witness.steps.slice(0, step + 1).map(({ event }, at) => ({
    event,
    before: at < step ? [] : isFixed ? [came] : AS_EXPECTED,
    after: at < step ? [] : isFixed ? AS_EXPECTED : [came],
  }));
  return { ...witness, steps };
}

/** The lines before the difference say what was seen there themselves. */
function differenceIn(proof: Proof<ScriptCase, ScriptRun>): Witness {
  const { step } = proof.sign;
  const witness = witnessOf(VOCABULARY, proof.trial.case, ...shownRuns(proof));
  const earlier = witness.steps
    .slice(0, step)
    .map(({ event }) => ({ event, before: [], after: [] }));
  return { ...witness, steps: [...earlier, witness.steps[step]!] };
}
