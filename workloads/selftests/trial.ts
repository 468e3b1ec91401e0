// One selftest on both kernels. Nothing is blamed on the patch until it has shown with other seeds too.
import type { Change, Finding } from '../../checker/comparison.ts';
import { NO_CRASH } from '../../checker/trials/compare-subjects.ts';
import type { Witness } from '../../checker/witness.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import type { Both, Covered, Side } from '../workload.ts';
import type { Selftest } from './catalogue.ts';
import { type Lapse, coveredBy, lapseIn, showsAgain } from './compare.ts';
import { EXIT_CODE, type Results, UNNAMED, countOf, passes } from './results.ts';

export const NAME = 'selftests';
export const STATEMENT = "The tree's own selftest passes.";
const [REPEATS, MOST_EXCUSED] = [3, 2];

/** With `only`, that one of its tests alone. Undefined if the program cannot do that. */
export type Rerun = (
  side: Side,
  seed: number,
  part: { busySeconds?: number; only?: string },
) => Promise<Results | undefined>;

export interface Trial {
  readonly finding?: Finding;
  /** A test that passes on one kernel, and is skipped on the other. */
  readonly difference?: Witness;
  /** Why it is not known whether the patch breaks it. */
  readonly doubt?: string;
  /** A test whose result comes and goes by itself. */
  readonly flaky?: string;
  readonly covered: readonly Covered[];
}

interface Repeat {
  readonly bad: Results;
  readonly good: Results;
}

const OTHER = { before: 'after', after: 'before' } as const;
const CHANGE: Both<Change> = { before: 'fixed', after: 'broken' };

const has = ({ crashes }: Results, title: string): boolean =>
  crashes.some((each) => each.title === title);

export async function judge(
  test: Selftest,
  runs: Both<Results>,
  rerun: Rerun,
  excused = 0,
): Promise<Trial> {
  let flaky: string | undefined;
  for (const wrong of ['after', 'before'] as const) {
    const [bad, good] = [runs[wrong], runs[OTHER[wrong]]];
    // A run that was cut short may have ended before the other's crash.
    const isFair = typeof good.end === 'number' || good.busySeconds >= bad.busySeconds - 0.1;
    const crash = bad.crashes.find(({ title }) => isFair && !has(good, title));
    const lapse = lapseIn(bad, good);
    if (!crash && !lapse) continue;
    const again = async (part: Parameters<Rerun>[2]): Promise<Repeat[]> => {
      const repeats = Array.from({ length: REPEATS }, (_, turn) =>
        allFinished([rerun(wrong, turn + 2, part), rerun(OTHER[wrong], turn + 2, part)]),
      );
      return (await allFinished(repeats)).flatMap(([bad, good]) =>
        bad && good ? { bad, good } : [],
      );
    };
    const holds = (repeats: readonly Repeat[]): boolean =>
      !!lapse &&
      repeats.length > 0 &&
      repeats.every(({ bad, good }) => showsAgain(lapse, bad, good));
    const covered = coveredBy(runs.before, runs.after, true);
    if (!crash && holds(await again({ only: lapse!.test })))
      return { covered, ...confirmed(test, wrong, lapse!, runs) };

    // There is no need to run far past the test that failed.
    const reported = [bad, good].map(
      ({ tests }) => tests.get(lapse?.test ?? '')?.busySeconds ?? Infinity,
    );
    const repeats = await again({
      busySeconds: crash ? Infinity : 1.5 * Math.max(...reported) + 0.2,
    });
    const isNew = crash && !repeats.some((each) => has(each.good, crash.title));
    if (isNew && repeats.some((each) => has(each.bad, crash.title))) {
      const witness = witnessOf(
        test,
        wrong,
        [...bad.lastLines, crash.title],
        good.lastLines.slice(-1),
      );
      const about = { property: test.name, statement: NO_CRASH.statement, change: CHANGE[wrong] };
      return { covered, finding: { ...witness, ...about, complaint: crash.title, crash } };
    }
    if (holds(repeats)) return { covered, ...confirmed(test, wrong, lapse!, runs) };
    const lapsesAtTimes =
      lapse &&
      repeats.every((each) => passes(each.good, lapse.test)) &&
      repeats.some((each) => !passes(each.bad, lapse.test));
    const what = isNew ? `"${crash.title}"` : `a failure of "${lapse?.test}"`;
    if (wrong === 'after' && (isNew || lapsesAtTimes))
      return {
        covered: [],
        doubt: `${test.name} gives ${what} only with the patch, but not every time`,
      };
    if (lapse && excused === MOST_EXCUSED)
      return {
        covered: [],
        doubt: `${test.name} differs between the kernels, but never twice alike`,
      };
    if (lapse) {
      // Behind a test that comes and goes, another may be broken for good.
      const rest = new Map(
        [...good.tests].filter(([name]) => name !== lapse.test && name !== EXIT_CODE),
      );
      const trial = await judge(
        test,
        { ...runs, [OTHER[wrong]]: { ...good, tests: rest } },
        rerun,
        excused + 1,
      );
      return { ...trial, flaky: lapse.test };
    }
    flaky = crash?.title;
  }
  const { before, after } = runs;
  if (typeof after.end !== 'number' && 2 * countOf(after, 'pass') < countOf(before, 'pass'))
    return { covered: [], doubt: `${test.name} gets less than half as far with the patch` };
  return { flaky, covered: coveredBy(before, after) };
}

function confirmed(
  test: Selftest,
  wrong: Side,
  lapse: Lapse,
  runs: Both<Results>,
): Pick<Trial, 'finding' | 'difference'> {
  const good = runs[OTHER[wrong]];
  const witness = witnessOf(test, wrong, lapse.lines, good.tests.get(lapse.test)!.lines);
  if (lapse.kind === 'is skipped') return { difference: witness };
  const others = [...runs[wrong].tests].filter(
    ([name, { status }]) =>
      status === 'fail' && passes(good, name) && ![lapse.test, EXIT_CODE].includes(name),
  );
  const what =
    lapse.test === EXIT_CODE || lapse.test.startsWith(UNNAMED) ? test.name : `"${lapse.test}"`;
  const complaint = `${what} ${lapse.kind}${others.length > 0 ? `, and so do ${others.length} more of its tests` : ''}`;
  return {
    finding: {
      ...witness,
      property: test.name,
      statement: STATEMENT,
      change: CHANGE[wrong],
      complaint,
    },
  };
}

function witnessOf(
  { name }: Selftest,
  wrong: Side,
  bad: readonly string[],
  good: readonly string[],
): Witness {
  const [before, after] = wrong === 'after' ? [good, bad] : [bad, good];
  const event = { type: 'selftest', name };
  return {
    model: NAME,
    parameters: {},
    trace: [event],
    steps: [{ event: `run ${name}`, before, after }],
  };
}
