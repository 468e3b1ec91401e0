// Runs exploration's traces on a guest.
import type { Vocabulary } from '../../../checker/define/model.ts';
import {
  type Both,
  FIRST_SEED,
  type Reading,
  type Side,
  type Source,
  type Trial,
} from '../../../checker/judge/source.ts';
import { sideOf } from '../../../checker/judge/signs.ts';
import { freeEdits } from '../../../checker/judge/trace-edits.ts';
import type { Run, Trace } from '../../../checker/subject.ts';
import { cutAfter } from '../../../checker/trials/trace-source.ts';
import { witnessOf } from '../../../checker/witness.ts';
import type { BootMode } from '../../../kernel/guest/boot.ts';
import type { Guest } from '../../../kernel/guest/guest.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import { historyOf } from '../../../kernel/script/history.ts';
import type { Driver } from '../../../models/driver.ts';
import { violationsIn } from '../../../properties/general/all.ts';
import { drive } from '../../drive.ts';
import { type DrivenTrace, drivenSubject } from '../../workload.ts';
import { simplerMoves } from '../generate/traces.ts';
import { describeMove } from '../moves/describe.ts';
import { type Move, inspected } from '../moves/move.ts';
import { Player } from '../moves/play.ts';
import type { Abi } from '../tree/abi.ts';
import { readingOf, seenText, shownRuns, topicOf } from '../watch/seen.ts';

export const VOCABULARY: Vocabulary = {
  name: 'exploration',
  events: () => [],
  describeEvent: describeMove,
  describeObservation: seenText,
};

/** Two kernels that behave alike then give the very same bytes. */
export const REPEATABLE: BootMode = { stillClock: true, randomSeed: FIRST_SEED };

export const traceOf = (moves: readonly Move[]): Trace => ({
  parameters: {},
  events: inspected(moves),
});

export function driveMoves(trace: Trace, abi: Abi): DrivenTrace {
  const driver: Driver = { start: (script) => new Player(script, abi, trace.events as Move[]) };
  const driven = drive(driver, trace);
  const read: DrivenTrace['read'] = (outcome) => {
    const run = driven.read(outcome);
    const history = historyOf(driven.script.operations, outcome.results, driven.stepStarts);
    const violations = violationsIn(history).filter(({ step }) => run.steps[step]);
    return { ...run, violations };
  };
  return { ...driven, read };
}

export function trialOf(trace: Trace, runs: Both<Run>): Trial<Trace, Run> {
  const read = (run: Run): Reading<Run> => readingOf(run, run.steps.length === trace.events.length);
  return { case: trace, before: read(runs.before), after: read(runs.after) };
}

export function sourceOn(guests: Both<Guest>, abi: Abi): Source<Trace, Run> {
  const runOn = (side: Side, traces: readonly Trace[], seed: number): Promise<Run[]> =>
    drivenSubject(guests[side], (trace) => driveMoves(trace, abi)).run(traces, seed);
  return {
    name: VOCABULARY.name,
    edits: freeEdits((move) => simplerMoves(move as Move)),
    cut: cutAfter,
    topicOf,
    async run(traces, seed) {
      const [before, after] = await allFinished([
        runOn('before', traces, seed),
        runOn('after', traces, seed),
      ]);
      return traces.map((trace, at) => trialOf(trace, { before: before[at]!, after: after[at]! }));
    },
    witness(proof) {
      const { trial, sign } = proof;
      const witness = witnessOf(VOCABULARY, trial.case, ...shownRuns(proof));
      const { violations = [] } = trial[sideOf(sign)].run;
      const broken = violations.find(({ property }) => property === sign.name);
      return broken ? { ...witness, statement: broken.statement } : witness;
    },
  };
}
