// Turns a trace into a C selftest, and runs that on the kernels to prove that it tells them apart.
import { NO_CRASH } from '../../checker/comparison.ts';
import { describeEvent } from '../../checker/define/model.ts';
import type { Property } from '../../checker/define/property.ts';
import { type Crash, type Trace, signatureOf } from '../../checker/subject.ts';
import { type JudgedRun, RunJudge, firstDifference } from '../../checker/trials/trial.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { leakedCache } from '../../kernel/guest/crashes.ts';
import { writeReproducer } from '../../kernel/reproducer/write.ts';
import { type Results, checksAt } from '../../kernel/reproducer/checks.ts';
import { passesOn } from '../../kernel/reproducer/try-out.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import { packetdrill } from '../../workloads/scripts/packetdrill.ts';
import { type Reproducer, type Workload, isDriven } from '../../workloads/workload.ts';

/** A check may rest only on what a kernel answers in every one of so many runs. */
const REPEATS = 4;
const MOST_ATTEMPTS = 3;

/** What the reproducer is about. */
interface Symptom {
  readonly name: string;
  readonly statement: string;
  /** For each kernel, whether it must fail. */
  readonly wrong: readonly boolean[];
  /** The steps whose results may show it, the likeliest first. None for a crash. */
  readonly steps: readonly number[];
  readonly leakedCache?: string;
}

/** Without a property, it takes the first that is violated, else a crash, else a difference. */
export async function reproduce(
  workload: Workload,
  trace: Trace,
  property: string | undefined,
  guests: readonly Guest[],
): Promise<Reproducer> {
  if (workload.reproducerOf) return workload.reproducerOf(trace, guests);
  if (workload === packetdrill) return { refusal: 'The script is its own reproducer.' };
  if (!isDriven(workload)) return { refusal: 'The test is a program already.' };
  const { script, stepStarts } = workload.drive(trace, guests[0]!.kernel);
  const outcomes = await allFinished(
    guests.map(async (guest) =>
      (
        await allFinished(
          Array.from({ length: REPEATS }, () =>
            guest.with({ ...workload.boot, randomSeed: undefined }).run([script]),
          ),
        )
      ).flat(),
    ),
  );
  const judge = new RunJudge(workload.properties);
  const runs = outcomes.map(([outcome], at) =>
    judge.judge(trace, workload.drive(trace, guests[at]!.kernel).read(outcome!)),
  );
  const symptom = symptomOf(workload.properties, property, trace, runs);
  if (typeof symptom === 'string') return { refusal: symptom };

  const resultsIf = (wrong: boolean): Results[] | undefined =>
    outcomes[symptom.wrong.indexOf(wrong)]?.map(({ results }) => results);
  const [right, wrong] = [resultsIf(false), resultsIf(true)];
  const byStep = symptom.steps
    .map((step) => [...script.operations.keys()].slice(stepStarts[step], stepStarts[step + 1]))
    .map((own) =>
      own.flatMap((at) => checksAt(script.operations, at, (right ?? wrong)!, right && wrong)),
    )
    .filter((checks) => checks.length > 0);
  // With one kind of kernel there is no difference to pick out, so progress needs every check.
  const attempts =
    symptom.steps.length === 0
      ? [[]]
      : [...byStep.slice(0, MOST_ATTEMPTS - 1), byStep.flat()].filter(
          (checks) => checks.length > 0,
        );
  for (const checks of attempts) {
    const source = writeReproducer({
      name: `${workload.name}-${symptom.name}`.replaceAll(/\W/g, '_'),
      purpose: [`${workload.name}: ${symptom.name}`, symptom.statement],
      operations: script.operations,
      steps: new Map(
        trace.events.map((event, step) => [
          stepStarts[step]!,
          describeEvent(workload.vocabulary, event).trim(),
        ]),
      ),
      checks,
      checksDescribe: right ? 'right' : 'wrong',
      leakedCache: symptom.leakedCache,
    });
    const passes = await passesOn(
      source,
      guests.map((guest) => guest.with({ strict: script.isStrict })),
    );
    if (passes.every((passed, at) => passed === !symptom.wrong[at])) return { source };
  }
  return {
    refusal:
      'No check that a program can make passes on the right kernel and fails on the wrong one.',
  };
}

/** A string says why there is none. */
function symptomOf(
  properties: readonly Property[],
  wanted: string | undefined,
  trace: Trace,
  runs: readonly JudgedRun[],
): Symptom | string {
  const steps = [...trace.events.keys()];
  const [before, after] = [runs[0]!, runs.at(-1)!];
  const differsAt = firstDifference({ before, after });
  for (const [index, { name, kind, statement }] of properties.entries()) {
    if (wanted ? name !== wanted : kind !== 'always') continue;
    if (kind === 'invariant')
      return `${name} is about the model's inner state, which no program can see.`;
    const judgedAt = runs.map(({ judgements }) =>
      judgements.findIndex((each) => each[index] !== undefined),
    );
    const wrong = runs.map(({ pending }, at) =>
      kind === 'eventually' ? !!pending?.[index] : judgedAt[at]! >= 0 === (kind === 'always'),
    );
    // An old violation on the way must not stand in for a difference.
    if (!wanted && (!wrong.includes(true) || (differsAt > 0 && !wrong.includes(false)))) continue;
    // Back from the step that was judged. Progress is judged at the end, but lost where the runs part.
    const last = Math.max(...judgedAt);
    const order =
      last >= 0
        ? steps.slice(0, last + 1).reverse()
        : new Set(wrong).size > 1
          ? steps
          : steps.toReversed();
    return { name, statement, wrong, steps: order };
  }

  const [violation] = runs
    .flatMap(({ violations = [] }) => violations)
    .filter(({ property }) => property === (wanted ?? property));
  if (violation && (wanted || differsAt === 0)) {
    const { property: name, statement, step } = violation;
    const wrong = runs.map(({ violations = [] }) =>
      violations.some((each) => each.property === name),
    );
    return { name, statement, wrong, steps: steps.slice(0, step + 1).reverse() };
  }

  const has = ({ crashes = [] }: JudgedRun, crash: Crash): boolean =>
    crashes.some((each) => signatureOf(each) === signatureOf(crash));
  const crashes = [after, before].flatMap((run) => run.crashes ?? []);
  const crash = crashes.find((each) => has(before, each) !== has(after, each)) ?? crashes[0];
  if (crash && (wanted || !differsAt)) {
    const wrong = runs.map((run) => has(run, crash));
    return { ...NO_CRASH, wrong, steps: [], leakedCache: leakedCache(crash) };
  }
  if (differsAt === 0)
    return 'The trace shows nothing wrong and no difference here, so there is nothing to reproduce.';
  const statement = 'It passes on a kernel that behaves as the unpatched one did.';
  return {
    name: 'changed',
    statement,
    wrong: [false, true],
    steps: steps.slice(differsAt - 1).reverse(),
  };
}
