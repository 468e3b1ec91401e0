// Traces of calls on two kernels, as the judge wants them.
import type { Vocabulary } from '../../../checker/define/model.ts';
import { sideOf } from '../../../checker/judge/signs.ts';
import {
  type Both,
  type Proof,
  type Reading,
  type Side,
  type Sign,
  type Source,
  type Trial,
  stepOf,
} from '../../../checker/judge/source.ts';
import { freeEdits } from '../../../checker/judge/trace-edits.ts';
import { type Trace, signatureOf } from '../../../checker/subject.ts';
import { cutAfter } from '../../../checker/trials/trace-source.ts';
import { type Witness, witnessOf } from '../../../checker/witness.ts';
import type { Guest, GuestSettings } from '../../../kernel/guest/guest.ts';
import { allFinished } from '../../../kernel/host/all-finished.ts';
import { REPEATABLE } from '../../exploration/search/runner.ts';
import {
  type Seen,
  mapFields,
  readingOf,
  seen,
  seenText,
  shownRuns,
  topicOf,
} from '../../exploration/watch/seen.ts';
import { type KernelRun, drivenSubject } from '../../workload.ts';
import type { Catalogue } from '../catalogue.ts';
import { stepText } from '../values/print.ts';
import { simplerSteps } from '../values/simpler.ts';
import type { Step, Steps } from '../values/value.ts';
import { Played } from './play.ts';
import { type Schedule, type Sweep, sweepAll, sweptIn, tellingPlace } from './sweep.ts';

export const VOCABULARY: Vocabulary = {
  name: 'calls',
  events: () => [],
  describeEvent: stepText,
  describeObservation: seenText,
};

export const CALLS_BOOT: GuestSettings = {
  ...REPEATABLE,
  loadsFor: 'calls',
  scriptsPerBoot: 50,
  costOfOperation: 0.000_2,
};

export interface CallsRun extends KernelRun {
  readonly sweep?: Sweep;
}

export const isSwept = ({ events }: Trace): boolean => sweptIn(events as Steps) >= 0;

/** Gives a plain trace its one run, and a swept one all of its runs. */
export async function runTraces(
  guest: Guest,
  traces: readonly Trace[],
  catalogue: () => Catalogue,
  seed?: number,
): Promise<CallsRun[]> {
  const stepsOf = ({ events }: Trace): Steps => events as Steps;
  const seeded = guest.with({ randomSeed: seed ?? guest.settings.randomSeed });
  const [plain, sweeps] = await allFinished([
    drivenSubject(seeded, (trace) => new Played(stepsOf(trace), catalogue)).run(
      traces.filter((trace) => !isSwept(trace)),
    ),
    sweepAll(seeded, traces.filter(isSwept).map(stepsOf), catalogue),
  ]);
  return traces.map((trace) => {
    const sweep = isSwept(trace) ? sweeps.shift() : undefined;
    return sweep ? { ...sweep.plain, crashes: sweep.crashes, sweep } : plain.shift()!;
  });
}

export function trialOf(trace: Trace, runs: Both<CallsRun>): Trial<Trace, CallsRun> {
  const read = (run: CallsRun): Reading<CallsRun> =>
    run.sweep
      ? readingOfSweep(trace, run, run.sweep)
      : readingOf(run, run.steps.length === trace.events.length);
  return { case: trace, before: read(runs.before), after: read(runs.after) };
}

const [ODD, STALE] = ['overlapped', 'overtaken'];

/** Its fields are the outcomes that no serial order gives, and the kinds of object that went stale. */
function readingOfSweep(
  { events }: Trace,
  run: CallsRun,
  { schedules, odd, stale, isWhole, crashes }: Sweep,
): Reading<CallsRun> {
  const at = sweptIn(events as Steps);
  const names = [
    ...Array.from(odd.keys(), (outcome) => `${ODD} ${outcome}`),
    ...Array.from(stale.keys(), (cache) => `${STALE} ${cache}`),
  ];
  const fields = new Map(names.map((name) => [`${at} 0 ${name}`, 'seen']));
  const violation = schedules.find((each) => each.violation)?.violation;
  return {
    run,
    ended: isWhole,
    crashes,
    failures: violation ? [{ ...violation, expectation: violation.property }] : [],
    checks: () => isWhole,
    answered: isWhole ? events.length : 0,
    fields: () => fields,
  };
}

export function sourceOn(guests: Both<Guest>, catalogue: Catalogue): Source<Trace, CallsRun> {
  return {
    name: VOCABULARY.name,
    edits: freeEdits((step) => simplerSteps(step as Step)),
    // A sweep is short already, and each try at a shorter one would cost as much as the sweep.
    isSlow: isSwept,
    patienceWithNoise: 3,
    cut: (trial, signs) => (isSwept(trial.case) ? trial.case : cutAfter(trial, signs)),
    topicOf: (field) =>
      topicOf(field).startsWith(ODD) ? ODD : topicOf(field).replace(/fd\d+/, 'a descriptor'),
    async run(traces, seed) {
      const runOn = (side: Side): Promise<CallsRun[]> =>
        runTraces(guests[side], traces, () => catalogue, seed);
      const [before, after] = await allFinished([runOn('before'), runOn('after')]);
      return traces.map((trace, at) => trialOf(trace, { before: before[at]!, after: after[at]! }));
    },
    witness: (proof) =>
      isSwept(proof.trial.case)
        ? witnessOfSweep(proof)
        : witnessOf(VOCABULARY, proof.trial.case, ...shownRuns(proof)),
  };
}

/** What follows this word in the name of the sign's field. */
const detailOf = (sign: Sign, word: string): string =>
  (sign.kind === 'difference' && sign.field.split(` ${word} `)[1]) || '';

function scheduleFor(sign: Sign, { schedules, odd, stale }: Sweep): Schedule | undefined {
  if (sign.kind === 'difference')
    return odd.get(detailOf(sign, ODD)) ?? stale.get(detailOf(sign, STALE));
  return schedules.find(({ crashes, violation }) =>
    sign.kind === 'failure' ? violation : crashes.map(signatureOf).includes(sign.name),
  );
}

/** One kernel has a schedule that shows the sign. The other has none, and is shown without a pause. */
function witnessOfSweep({ trial, sign }: Proof<Trace, CallsRun>): ReturnType<Source['witness']> {
  const steps = trial.case.events as Steps;
  const at = sweptIn(steps);
  const isPause = steps[at]!.sweep!.kind === 'pause';
  const found = (side: Side): Schedule | undefined =>
    sign.kind === 'difference' || side === sideOf(sign)
      ? scheduleFor(sign, trial[side].run.sweep!)
      : undefined;
  const schedule = found('after') ?? found('before');
  // It may come without a pause too, and then needs none.
  const isPlain =
    sign.kind === 'crash' &&
    trial[sideOf(sign)].run.sweep!.plain.crashes?.map(signatureOf).includes(sign.name);
  const shown = (side: Side): KernelRun => {
    const { plain, schedules } = trial[side].run.sweep!;
    const own = isPlain ? undefined : found(side);
    const note = seen(isPause ? 'not paused' : 'no allocation fails', {
      _why: !own && !isPlain && schedule && `none of its ${schedules.length} points shows this`,
    });
    const lines = mapFields(
      own?.read(detailOf(sign, STALE)) ?? plain,
      (field, value, { quiet, label }) =>
        !quiet || (label === '=' && [at, at + 1].includes(stepOf(field))) ? value : undefined,
    );
    return { steps: lines.map((each, step): Seen[] => (step === at ? [...note, ...each] : each)) };
  };
  const place = tellingPlace(schedule?.places);
  const where = place ? ` in ${place}` : '';
  const condition = isPause
    ? `"${steps[at]!.name}" was paused${where} while "${steps[at + 1]?.name}" ran`
    : `an allocation of "${steps[at]!.name}" was made to fail${where}`;
  const witness: Witness = witnessOf(VOCABULARY, trial.case, shown('before'), shown('after'));
  return {
    ...witness,
    ...(!isPlain && { condition }),
    ...(sign.kind === 'failure' && { statement: schedule?.violation?.statement }),
  };
}
