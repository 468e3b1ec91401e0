// Turns scripts on which two kernels went different ways into findings, once they do so again.
import type { Change, Finding } from '../../checker/comparison.ts';
import type { Run } from '../../checker/subject.ts';
import { NO_CRASH } from '../../checker/trials/compare-subjects.ts';
import { type Witness, witnessOf } from '../../checker/witness.ts';
import { compare } from '../exploration/search/witness.ts';
import { mapFields, stepOf } from '../exploration/watch/seen.ts';
import type { Both, Side } from '../workload.ts';
import { type Case, traceOf } from './cases.ts';
import { type ScriptRun, VOCABULARY, failureText, passes } from './runs.ts';

/** One case on both kernels. */
export interface Pair extends Both<ScriptRun> {
  readonly own: Case;
  /** What the old kernel ran, if that is the script as it was before the series changed it. */
  readonly old?: Case;
}

/** Runs the pairs' cases again, with these random numbers. */
export type Rerun = (pairs: readonly Pair[], randomSeed: number) => Promise<Both<ScriptRun>[]>;

export interface Shown<Each extends Witness = Witness> {
  readonly witness: Each;
  readonly pair: Pair;
}

const [REPEATS_OF_A_FAILURE, REPEATS_OF_A_DIFFERENCE] = [3, 11];
/** A real difference makes many suspects, so a few are looked into first. */
const FIRST_SUSPECTS = 8;
/** A patch may break a hundred scripts. The rest show only the line that fails. */
const SHOWN_IN_FULL = 3;
const AS_EXPECTED = ['(as the script expects)'];

const wrongSide = (change: Change): Side => (change === 'fixed' ? 'before' : 'after');
const rightSide = (change: Change): Side => (change === 'fixed' ? 'after' : 'before');
const byLength = (a: Pair, b: Pair): number => a.own.statements.length - b.own.statements.length;

/** Those in which one kernel passes every time, and the other never. One for each script. */
export async function confirmFailures(
  change: Change,
  suspects: readonly Pair[],
  rerun: Rerun,
): Promise<{ found: Shown<Finding>[]; unsteady: Pair[] }> {
  const [wrong, right] = [wrongSide(change), rightSide(change)];
  const firsts = [...new Map(suspects.toReversed().map((each) => [each.own.name, each])).values()];
  let left = firsts;
  for (let turn = 1; turn <= REPEATS_OF_A_FAILURE && left.length > 0; turn++) {
    const runs = await rerun(left, 1 + turn);
    left = left.filter((_, at) => passes(runs[at]![right]) && !passes(runs[at]![wrong]));
  }
  const failsAt = (pair: Pair): number => pair[wrong].mismatch?.step ?? 0;
  const found = left
    .toSorted((a, b) => failsAt(a) - failsAt(b) || (a.own.name < b.own.name ? -1 : 1))
    .map((pair, at) => {
      const versions = suspects.filter(({ own }) => own.name === pair.own.name);
      const finding = failureFinding(change, pair, at < SHOWN_IN_FULL);
      const statement = `The script passes over ${versions.map(({ own }) => own.version).join(', ')}.`;
      return { pair, witness: { ...finding, statement } };
    });
  return { found, unsteady: firsts.filter((each) => !left.includes(each)) };
}

function failureFinding(change: Change, pair: Pair, inFull: boolean): Omit<Finding, 'statement'> {
  const run = pair[wrongSide(change)];
  const { step = -1, came = '' } = run.mismatch ?? {};
  const witness = witnessOf(VOCABULARY, traceOf(pair.own), { steps: [] }, { steps: [] });
  const steps = witness.steps.slice(0, step + 1).map(({ event }, at) => ({
    event,
    before: at < step ? [] : change === 'fixed' ? [came] : AS_EXPECTED,
    after: at < step ? [] : change === 'fixed' ? AS_EXPECTED : [came],
  }));
  return {
    ...witness,
    steps: inFull ? steps : steps.slice(-1),
    property: pair.own.name,
    change,
    complaint: failureText(run),
  };
}

export const crashesOnlyOn = (side: Side, runs: Both<Run>): NonNullable<Run['crashes']> =>
  (runs[side].crashes ?? []).filter(
    ({ title }) =>
      !runs[side === 'before' ? 'after' : 'before'].crashes?.some((each) => each.title === title),
  );

/** Each crash that one kernel alone gives, with the shortest script that gives it by itself. */
export async function confirmCrashes(
  change: Change,
  pairs: readonly Pair[],
  rerun: Rerun,
  known: readonly string[] = [],
): Promise<{ found: Shown<Finding>[]; elusive: string[] }> {
  const titlesOf = (runs: Both<Run>): string[] =>
    crashesOnlyOn(wrongSide(change), runs).flatMap(({ title }) =>
      known.includes(title) ? [] : title,
    );
  const [found, elusive]: [Shown<Finding>[], string[]] = [[], []];
  for (const title of new Set(pairs.flatMap(titlesOf))) {
    const pair = pairs.filter((each) => titlesOf(each).includes(title)).sort(byLength)[0]!;
    const [runs] = await rerun([pair], 1);
    const crash = crashesOnlyOn(wrongSide(change), runs!).find((each) => each.title === title);
    if (!crash) {
      // A death that a second run does not repeat was the host's doing.
      if ((await rerun(pairs, 1)).flatMap(titlesOf).includes(title)) elusive.push(title);
      continue;
    }
    const [before, after] = [runs!.before, runs!.after].map(({ steps }) => ({
      steps: steps.map(() => []),
    }));
    const witness = {
      ...witnessOf(VOCABULARY, traceOf(pair.own), before!, after!),
      property: NO_CRASH.name,
      statement: `${NO_CRASH.statement} The script is ${pair.own.name}, over ${pair.own.version}.`,
      change,
      complaint: title,
      crash,
    };
    found.push({ pair, witness });
  }
  return { found, elusive };
}

/** A field counts only if the old kernel always gives one value, and the new mostly another. */
export async function confirmDifference(
  suspects: readonly Pair[],
  rerun: Rerun,
): Promise<{ found?: Shown; cleared: Pair[] }> {
  const sorted = suspects.toSorted(byLength);
  for (const group of [sorted.slice(0, FIRST_SUSPECTS), sorted.slice(FIRST_SUSPECTS)]) {
    let left = group.map((pair) => ({ pair, samples: [pair] as Both<Run>[] }));
    for (let turn = 1; turn <= REPEATS_OF_A_DIFFERENCE && left.length > 0; turn++) {
      const runs = await rerun(
        left.map(({ pair }) => pair),
        1 + turn,
      );
      left = left
        .map(({ pair, samples }, at) => ({ pair, samples: [...samples, runs[at]!] }))
        .filter(({ samples }) => compare(samples).differing.length > 0);
    }
    if (left[0]) return { found: differenceIn(left[0].pair, left[0].samples), cleared: [] };
  }
  return { cleared: sorted };
}

function differenceIn(pair: Pair, samples: readonly Both<Run>[]): Shown {
  const { steady, differing } = compare(samples);
  const last = stepOf(differing[0]!);
  const shown = (run: Run): Run => ({
    steps: mapFields(run, (key, value, { quiet }) =>
      stepOf(key) === last && (quiet ? differing.includes(key) : steady(key)) ? value : undefined,
    ),
  });
  const runs = samples.find((each) => compare([each]).differing.includes(differing[0]!))!;
  const witness = witnessOf(VOCABULARY, traceOf(pair.own), shown(runs.before), shown(runs.after));
  return { pair, witness: { ...witness, steps: witness.steps.slice(0, last + 1) } };
}
