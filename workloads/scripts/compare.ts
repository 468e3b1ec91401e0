// Chooses the scripts that bear on a patch, runs them on both kernels, and weighs what they show.
import { isDeepStrictEqual } from 'node:util';
import { mergeComparisons } from '../../checker/comparison.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import { differingKeys } from '../exploration/watch/seen.ts';
import type { Both, Evidence, RunAfter, Target } from '../workload.ts';
import { type Case, casesOf, orWhyNot, scriptsIn } from './cases.ts';
import {
  type Pair,
  type Rerun,
  confirmCrashes,
  confirmDifference,
  confirmFailures,
} from './judge.ts';
import { Batch, VOCABULARY, failureText, passes, runCases } from './runs.ts';

/** Of the cases that do not reach the change, one in so many runs all the same. */
const SAMPLE_EVERY = 16;

const model = VOCABULARY.name;
const namesOf = (cases: readonly Case[]): string[] => [...new Set(cases.map(({ name }) => name))];
const listed = (what: string, names: readonly string[]): string[] =>
  names.length > 0 ? [`${model}: ${what}: ${names.join(', ')}.`] : [];

function readAll(scripts: Iterable<[string, string]>): { cases: Case[]; unread: string[] } {
  const all = [...scripts].map(([name, text]) => ({
    name,
    own: orWhyNot(() => casesOf(name, text)),
  }));
  return {
    cases: all.flatMap(({ own }) => (typeof own === 'string' ? [] : own)),
    unread: all.flatMap(({ name, own }) => (typeof own === 'string' ? `${name} (${own})` : [])),
  };
}

export async function runBefore(before: Guest): Promise<RunAfter> {
  const scripts = scriptsIn(before.kernel);
  const { cases } = readAll(scripts);
  const batch = Batch.of(before, cases);
  const outcomes = await batch.outcomes('recorded');
  const oldWarnings = outcomes
    .flatMap((outcome) => outcome?.crashes ?? [])
    .flatMap(({ kind, title }) => (kind === 'warning' ? title : []));
  // Every review would repeat the reasons, so they are left to `replay`.
  const runnable = new Set(cases.filter((_, at) => outcomes[at]).map(({ name }) => name));
  const unsupported = cases.filter((_, at) => !outcomes[at]);
  const notRun = [...scripts.keys()].filter(
    (name) => !runnable.has(name) || unsupported.some((each) => each.name === name),
  );

  return async (guests, target) => {
    const now = scriptsIn(guests.after.kernel);
    const series = readAll([...now].filter(([name, text]) => scripts.get(name) !== text));
    const isKept = ({ name, text }: Case): boolean => now.get(name) === text;
    // A run that died has no counts, and so may have reached anything.
    const chosen = [...cases.keys()].filter((at) => {
      const counts = outcomes[at]?.counts;
      const bears = at % SAMPLE_EVERY === 0 || !counts || target.reaches(counts);
      return target.isBuilt && outcomes[at] && isKept(cases[at]!) && bears;
    });
    // Both kernels run the same batch, so that they get the same random numbers.
    const old = new Batch(
      before,
      chosen.map((at) => batch.plays[at]!),
    );
    const [kept, own] = await target.timed('run', () =>
      allFinished([
        runPairs(
          old,
          guests.after,
          chosen.map((at) => cases[at]!),
        ),
        runPairs(Batch.of(before, series.cases), guests.after, series.cases),
      ]),
    );
    // A script that the series rewrites must still pass, if it did.
    const rewritten = own.map((pair): Pair => {
      const { name, version } = pair.own;
      const at = cases.findIndex((each) => each.name === name && each.version === version);
      if (at < 0 || passes(pair.before) || passes(pair.after)) return pair;
      return { ...pair, old: cases[at], before: batch.read(at, outcomes[at]) };
    });
    const evidence = await target.timed('shrink', () => weigh(guests, kept, rewritten, target));
    return {
      ...evidence,
      oldWarnings: [...new Set(oldWarnings)],
      notes: [
        ...evidence.notes,
        ...listed(
          'the series removes',
          [...scripts.keys()].filter((name) => !now.has(name)),
        ),
        ...listed('not run, and replay says why', kept.length + own.length > 0 ? notRun : []),
        ...listed("not run, though they are the series' own", series.unread),
      ],
    };
  };
}

async function runPairs(old: Batch, guest: Guest, cases: readonly Case[]): Promise<Pair[]> {
  const patched = Batch.of(guest, cases);
  const [before, after] = await allFinished([old.outcomes('recorded'), patched.outcomes('run')]);
  return cases.map((own, at) => {
    const [run, answers] = [old.read(at, before[at]), after[at]];
    const isSame = answers && isDeepStrictEqual(answers.results, before[at]?.results);
    return {
      own,
      before: run,
      after: isSame
        ? { ...run, crashes: answers.crashes, counts: answers.counts }
        : patched.read(at, answers),
    };
  });
}

async function weigh(
  guests: Both<Guest>,
  kept: readonly Pair[],
  series: readonly Pair[],
  target: Target,
): Promise<Omit<Evidence, 'oldWarnings'> & { notes: string[] }> {
  const rerun: Rerun = async (pairs, randomSeed) => {
    const [before, after] = await allFinished([
      runCases(
        guests.before,
        pairs.map(({ old, own }) => old ?? own),
        randomSeed,
      ),
      runCases(
        guests.after,
        pairs.map(({ own }) => own),
        randomSeed,
      ),
    ]);
    return pairs.map((_, at) => ({ before: before[at]!, after: after[at]! }));
  };
  const counted = [...kept.filter(({ before }) => passes(before)), ...series];
  const failing = counted.filter(({ before, after }) => passes(before) && !passes(after));
  const passing = counted.filter(({ before, after }) => passes(before) && passes(after));
  // One in which the kernel dies is a finding of that crash.
  const broken = await confirmFailures(
    'broken',
    failing.filter(({ after }) => after.mismatch),
    rerun,
  );
  const fixed = await confirmFailures(
    'fixed',
    series.filter(({ before, after }) => !passes(before) && passes(after)),
    rerun,
  );
  const newCrashes = await confirmCrashes('broken', counted, rerun);
  const oldCrashes = await confirmCrashes(
    'fixed',
    counted.filter(({ after }) => after.ended),
    rerun,
  );
  const findings = [broken, fixed, newCrashes, oldCrashes].flatMap(({ found }) => found);
  const suspects = passing.filter(({ before, after }) => differingKeys(before, after).length > 0);
  // Where a script is broken, it would add nothing that others differ.
  const { found: difference, cleared } = await confirmDifference(
    broken.found.length > 0 ? [] : suspects,
    rerun,
  );
  const shown = [...findings, ...(difference ? [difference] : [])];

  const unanswered = failing.filter(({ after }) => !after.mismatch);
  const incomplete = [
    ...newCrashes.elusive.map(
      (title) =>
        `the patched kernel alone gives "${title}" in a batch of scripts, but in none by itself`,
    ),
    ...(unanswered.length > 0 && newCrashes.found.length === 0
      ? [
          `the patched kernel did not finish ${namesOf(unanswered.map(({ own }) => own)).join(', ')}`,
        ]
      : []),
    ...broken.unsteady.map(
      ({ own }) => `${own.name} failed with the patch, but the kernels do not always differ in it`,
    ),
  ].map((why) => `${model}: ${why}`);
  const bound = { model, method: 'sample' as const, parameters: {}, traces: counted.length };
  const bearsOnPatch = ({ before }: Pair): boolean =>
    !before.counts || target.reaches(before.counts);
  const failingBefore = kept.filter((pair) => !passes(pair.before) && bearsOnPatch(pair));
  return {
    comparison: mergeComparisons([
      {
        findings: findings.map(({ witness }) => witness),
        differences: difference ? [difference.witness] : [],
        measures: [],
        bounds: counted.length > 0 ? [bound] : [],
        incomplete,
      },
    ]),
    compared: [
      ...passing.filter((pair) => !suspects.includes(pair)),
      ...cleared,
      ...shown.map(({ pair }) => pair),
    ],
    trialOf: new Map(shown.map(({ witness, pair }) => [witness, pair])),
    notes: [
      ...namesOf(series.map(({ own }) => own)).map((name) =>
        seriesNote(
          series.filter(({ own }) => own.name === name),
          fixed.found.some(({ pair }) => pair.own.name === name),
          target,
        ),
      ),
      ...listed(
        'these fail without the patch, and count for nothing',
        namesOf(failingBefore.map(({ own }) => own)),
      ),
    ],
  };
}

/** Whether a script that the series adds or changes shows the fix. */
function seriesNote(pairs: readonly Pair[], isFixed: boolean, target: Target): string {
  const failed = pairs.find(({ after }) => !passes(after));
  const runsChange = target.linesRun(pairs).length > 0;
  const says = failed
    ? `does not pass with the patch, over ${failed.own.version}: ${failureText(failed.after).replace('\n', '; ')}`
    : isFixed
      ? `shows the fix: it fails without the patch, and passes with it${runsChange ? '' : ', though it runs no changed line'}`
      : pairs.every(({ before }) => passes(before))
        ? 'passes without the patch too, and so shows no fix'
        : 'does not always go the same way, and so shows no fix';
  return `${model}: the series' ${pairs[0]!.own.name} ${says}.`;
}
