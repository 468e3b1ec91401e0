// The user's own tests as a workload. Each expects to pass, and the kernel to keep quiet.
import { UsageError } from '../../checker/errors.ts';
import { sideOf } from '../../checker/judge/signs.ts';
import {
  type Batches,
  FIRST_SEED,
  MORE,
  OTHER,
  type Reading,
  type Source,
  type Trial,
} from '../../checker/judge/source.ts';
import type { Trace } from '../../checker/subject.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import { Nearby, closestTo } from '../exploration/tree/nearby.ts';
import type { Both, Covered, Side, Supply, Target, Workload } from '../workload.ts';
import type { TestOutcome, TestResult, TestRun, UserTest } from './user-test.ts';

const NAME = 'tests';
/** Enough for a script that uses all its time to be repeated on both kernels. */
const SECONDS_EACH = 1200;

interface TestCase extends Trace {
  readonly test: UserTest;
}

type TestTrial = Trial<TestCase, TestRun>;

export function testsWorkload(tests: readonly UserTest[]): Workload {
  return {
    name: NAME,
    needs: [],
    boot: {},
    vocabulary: {
      name: NAME,
      events: () => [],
      describeEvent: ({ name }) => name,
      describeObservation: String,
    },
    properties: [],
    comesWithSeries: true,
    traceOf() {
      throw new UsageError('A test has no trace. Give it to review with --test again.');
    },
    budget: () => SECONDS_EACH * tests.length,
    prepare: () =>
      Promise.resolve({
        oldWarnings: [],
        supply: (guests, target) => supplyOf(tests, guests, target),
      }),
  };
}

function supplyOf(
  tests: readonly UserTest[],
  guests: Both<Guest>,
  { share, changes }: Target,
): Supply {
  const source = sourceOn(guests, share.secondsLeft / (SECONDS_EACH * tests.length));
  const trials: TestTrial[] = [];
  return {
    source,
    coveredBy: (trial) => coveredIn(trial as TestTrial),
    async *batches(): Batches<TestCase, TestRun> {
      yield MORE;
      trials.push(...(await source.run(tests.map(caseOf), FIRST_SEED)));
      yield { trials: [...trials] };
      // A race that one CPU never meets by itself may show once a task is paused.
      const quiet = trials.filter((trial) => trial.case.test.withPauses && isQuiet(trial));
      if (quiet.length === 0 || !guests.after.kernel.profile.sanitize) return;
      yield MORE;
      const kernels = changes.length > 0 ? [guests.before.kernel, guests.after.kernel] : [];
      const { near: functions } = closestTo(
        kernels.map((kernel) => ({ kernel, nearby: new Nearby(kernel, changes) })),
      );
      const cases = quiet.map(({ case: { test }, before }) =>
        caseOf(test.withPauses!(functions, before.run.end === 'cut short')),
      );
      const paused = await source.run(cases, FIRST_SEED);
      trials.push(...paused);
      yield { trials: paused };
    },
    account({ findings, trialOf }) {
      const changesIn = ({ case: own }: TestTrial): string[] =>
        findings.flatMap((each) =>
          (trialOf.get(each) as TestTrial).case.test === own.test ? each.change : [],
        );
      return {
        measures: [],
        bounds: [],
        incomplete: [],
        // Only a pass vouches for the lines that ran. Those behind a finding count in any case.
        compared: trials.filter((trial) => bothEnd(trial, ['pass'])).flatMap(coveredIn),
        notes: trials
          .filter((trial) => !trial.case.test.isPaused && changesIn(trial).length === 0)
          .filter(({ before, after }) => [before, after].some(({ run }) => run.end === 'cut short'))
          .map(
            ({ case: { test } }) =>
              `${test.name} was cut short, so it has no result to compare, and the lines that it ran do not count as exercised.`,
          ),
        tests: trials
          .filter(
            ({ case: { test }, before, after }) =>
              !test.isPaused || [before, after].some(({ run }) => run.end !== 'skip'),
          )
          .map((trial) => resultOf(trial, changesIn(trial))),
      };
    },
  };
}

const caseOf = (test: UserTest): TestCase => ({
  parameters: {},
  events: [{ type: 'test', name: test.name } as Trace['events'][number]],
  test,
});

const bothEnd = ({ before, after }: TestTrial, ends: readonly TestRun['end'][]): boolean =>
  [before, after].every(({ run }) => ends.includes(run.end));

const isQuiet = (trial: TestTrial): boolean =>
  bothEnd(trial, ['pass', 'cut short']) &&
  !hasOwnCrash(trial.before.run, trial.after.run) &&
  !hasOwnCrash(trial.after.run, trial.before.run);

function sourceOn(guests: Both<Guest>, patience: number): Source<TestCase, TestRun> {
  return {
    name: NAME,
    isSlow: () => true,
    topicOf: (field) => field.slice('0 '.length),
    run: (cases, seed) =>
      allFinished(
        cases.map(async (own) => {
          const [before, after] = await allFinished([
            own.test.run(guests.before, seed, patience),
            own.test.run(guests.after, seed, patience),
          ]);
          const runs = { before, after };
          return {
            case: own,
            before: read(own.test, runs, 'before'),
            after: read(own.test, runs, 'after'),
          };
        }),
      ),
    witness({ trial, sign }) {
      const { test, events: trace } = trial.case;
      const linesOn = (side: Side): string[] => {
        const { lines, why, end } = trial[side].run;
        const isWrong = sign.kind === 'crash' && side === sideOf(sign);
        return [...lines, isWrong ? sign.crash.title : (why ?? (end === 'pass' ? 'passes' : end))];
      };
      const steps = [{ event: test.name, before: linesOn('before'), after: linesOn('after') }];
      return {
        ...{ model: NAME, parameters: {}, trace, steps },
        ...(sign.kind !== 'difference' && { property: test.name }),
        ...(test.isPaused && {
          condition: 'one task of the test was paused in or near the changed code',
        }),
        ...(sign.kind === 'failure' && { statement: 'The test passes.' }),
      };
    },
  };
}

function read(
  { name, origin, isPaused }: UserTest,
  runs: Both<TestRun>,
  side: Side,
): Reading<TestRun> {
  const [run, other] = [runs[side], runs[OTHER[side]]];
  // A test that nearly used up its time on one kernel may simply be a little slower on the other.
  // With pauses, one kernel may also have many more points.
  const isStuck =
    !isPaused && run.end === 'cut short' && other.end === 'pass' && other.timeUsed! < 0.5;
  const fails = run.end === 'fail' || run.end === 'waits' || isStuck;
  // The commands of a message may well be those that the patched kernel is meant to refuse.
  const expects = origin === undefined;
  const isCompared = [run, other].every(
    ({ end }) => end !== 'cut short' && end !== 'the kernel died',
  );
  return {
    run,
    ended: run.end !== 'the kernel died',
    crashes: run.crashes,
    failures:
      fails && expects ? [{ expectation: name, step: 0, complaint: `${name} ${run.why}` }] : [],
    // A fix often makes the kernel refuse what used to harm it, so a run that did harm is no pass.
    checks: () => run.end === 'pass' && !hasOwnCrash(run, other),
    answered: Number(isCompared && !isPaused && !hasOwnCrash(run, other)),
    fields: () => new Map([[`0 ${name}`, expects && run.end !== 'skip' ? 'runs' : run.end]]),
  };
}

const hasOwnCrash = (run: TestRun, other: TestRun): boolean =>
  run.crashes.some(({ title }) => !other.crashes.some((each) => each.title === title));

const coveredIn = ({ before, after }: TestTrial): Covered[] => [
  ...before.run.counts.map((counts) => ({ before: { counts }, after: {} })),
  ...after.run.counts.map((counts) => ({ before: {}, after: { counts } })),
];

function outcomeOf({ end, crashes }: TestRun): TestOutcome {
  if (crashes.length > 0) return crashes.every(({ kind }) => kind === 'hang') ? 'hang' : 'crash';
  if (end === 'the kernel died') return 'crash';
  return end === 'waits' || end === 'cut short' ? 'hang' : end;
}

function resultOf(
  { case: { test }, before, after }: TestTrial,
  changes: readonly string[],
): TestResult {
  return {
    name: test.name,
    before: outcomeOf(before.run),
    after: outcomeOf(after.run),
    showsFix: changes.includes('fixed') && !changes.includes('broken'),
    origin: test.origin,
    why: [after.run, before.run].find(({ end }) => end === 'skip')?.why,
  };
}
