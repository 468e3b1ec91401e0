// Selftests as the judge wants them: each expects its tests to pass wherever they pass on the other kernel.
import { sideOf } from '../../checker/judge/signs.ts';
import { OTHER, type Reading, type Source, type Trial } from '../../checker/judge/source.ts';
import type { Trace } from '../../checker/subject.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import type { Both, Covered, Side } from '../workload.ts';
import type { Selftest } from './catalogue.ts';
import { MISSING, firstMissing, hasFewer, lapsesIn } from './lapses.ts';
import { EXIT_CODE, type Results, UNNAMED, passes } from './results.ts';
import type { SelftestRun } from './runner.ts';

export const NAME = 'selftests';
export const STATEMENT = "The tree's own selftest passes.";

export interface SelftestCase extends Trace {
  readonly test: Selftest;
  /** How long the guest may be busy. */
  readonly busySeconds: number;
}

export type SelftestTrial = Trial<SelftestCase, SelftestRun>;

export function caseOf(test: Selftest, busySeconds: number): SelftestCase {
  const event = { type: 'selftest', name: test.name };
  return { parameters: {}, events: [event], test, busySeconds };
}

export function trialOf(own: SelftestCase, runs: Both<SelftestRun>): SelftestTrial {
  const read = (side: Side): Reading<SelftestRun> => {
    const [run, other] = [runs[side], runs[OTHER[side]]];
    const lapses = lapsesIn(run, other, side);
    const others = lapses.filter(({ part }) => passes(other, part)).length - 1;
    const failures = lapses.map(({ part, test, how }) => ({
      expectation: own.test.name,
      part,
      step: 0,
      complaint:
        `${test === EXIT_CODE || test.startsWith(UNNAMED) ? own.test.name : `"${test}"`} ${how}` +
        (others > 0 && part !== MISSING ? `, and so do ${others} more of its tests` : ''),
    }));
    return {
      run,
      // A run that was cut short may have ended before the other's crash.
      ended:
        typeof run.end === 'number' ||
        (run.end !== 'the kernel died' && run.busySeconds >= other.busySeconds - 0.1),
      crashes: run.crashes,
      failures,
      checks: ({ part }) => part === MISSING || passes(run, part!),
      answered: 1,
      fields: () => statusesIn(own.test, runs, side),
    };
  };
  return { case: own, before: read('before'), after: read('after') };
}

/** Whether each test passes or is skipped, where neither kernel fails it. */
function statusesIn({ name }: Selftest, runs: Both<Results>, side: Side): Map<string, string> {
  const [run, other] = [runs[side], runs[OTHER[side]]];
  const fields = new Map<string, string>();
  for (const [test, { status }] of run.tests)
    if (status !== 'fail' && (other.tests.get(test)?.status ?? 'fail') !== 'fail')
      fields.set(`0 ${name} ${test}`, status);
  // Tests that go missing are a failure with the patch, unless the program says that it skips.
  const isFailure = lapsesIn(run, other, side).some(({ part }) => part === MISSING);
  if (hasFewer(run, other) && !isFailure) fields.set(`0 ${name} ${MISSING}`, 'missing');
  return fields;
}

const testIn = (field: string): string => field.replace(/^0 \S+ /, '');

export function sourceOn(
  runOne: (own: SelftestCase, side: Side, seed: number) => Promise<SelftestRun>,
): Source<SelftestCase, SelftestRun> {
  return {
    name: NAME,
    isSlow: () => true,
    topicOf: (field) => field.split(' ')[1]!,
    run: (cases, seed) =>
      allFinished(
        cases.map(async (own) => {
          const [before, after] = await allFinished([
            runOne(own, 'before', seed),
            runOne(own, 'after', seed),
          ]);
          return trialOf(own, { before, after });
        }),
      ),

    /** There is no need to run far past the last test that matters. */
    cut({ case: own, before, after }, signs) {
      const reported = signs.flatMap((sign) => {
        if (sign.kind === 'crash') return Infinity;
        const test = sign.kind === 'failure' ? sign.failure.part! : testIn(sign.field);
        return [before, after].map(({ run }) => run.tests.get(test)?.busySeconds ?? Infinity);
      });
      return { ...own, busySeconds: Math.min(own.busySeconds, 1.5 * Math.max(...reported) + 0.2) };
    },

    witness({ trial, sign }) {
      const { test, events: trace } = trial.case;
      const linesOn = (side: Side): readonly string[] => {
        const [run, other] = [trial[side].run, trial[OTHER[side]].run];
        const isWrong = side === sideOf(sign);
        if (sign.kind === 'crash')
          return isWrong ? [...run.lastLines, sign.crash.title] : run.lastLines.slice(-1);
        const part = sign.kind === 'failure' ? sign.failure.part! : testIn(sign.field);
        const lapse = lapsesIn(run, other, side).find((each) => each.part === part);
        const named = part === MISSING ? firstMissing(other, run) : part;
        return lapse?.lines ?? run.tests.get(named ?? '')?.lines ?? run.lastLines;
      };
      const steps = [
        { event: `run ${test.name}`, before: linesOn('before'), after: linesOn('after') },
      ];
      return {
        ...{ model: NAME, parameters: {}, trace, steps },
        ...(sign.kind !== 'difference' && { property: test.name }),
        ...(sign.kind === 'failure' && { statement: STATEMENT }),
      };
    },
  };
}

/** The coverage of the tests that pass on both kernels. With `either`, also of those in which the kernels differ. */
export function coveredIn({ before, after }: SelftestTrial, either = false): Covered[] {
  const runs = [before.run, after.run];
  const counts = (name: string): boolean =>
    either
      ? runs.some((run) => passes(run, name) || !run.tests.has(name))
      : runs.every((run) => passes(run, name));
  const ofSide = ({ stretches }: Results): string[] =>
    stretches.filter(({ tests }) => tests.every(counts)).flatMap((each) => each.counts);
  return [
    ...ofSide(before.run).map((each) => ({ before: { counts: each }, after: {} })),
    ...ofSide(after.run).map((each) => ({ before: {}, after: { counts: each } })),
  ];
}
