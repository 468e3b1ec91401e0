// Chooses the scripts that bear on a patch, runs them on both kernels, and weighs what they show.
import { mergeComparisons } from '../../checker/comparison.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import { differingKeys } from '../exploration/watch/seen.ts';
import type { Both, Evidence, Reach, RunAfter, Target, WorkloadOptions } from '../workload.ts';
import { type Case, readAll, scriptsIn } from './cases.ts';
import {
  type Pair,
  type Rerun,
  confirmCrashes,
  confirmDifference,
  confirmFailures,
  crashesOnlyOn,
} from './judge.ts';
import { type Compared, KeptScripts } from './kept-scripts.ts';
import { VOCABULARY, failureText, passes, runCases } from './runs.ts';

const model = VOCABULARY.name;
const namesOf = (cases: readonly Case[]): string[] => [...new Set(cases.map(({ name }) => name))];
const listed = (what: string, names: readonly string[]): string[] =>
  names.length > 0 ? [`${model}: ${what}: ${names.join(', ')}.`] : [];

export async function runBefore(
  before: Guest,
  _: WorkloadOptions,
  reach: Reach,
): Promise<RunAfter> {
  const scripts = await KeptScripts.on(before);
  const { texts, cases, summary } = scripts;
  const compare = await scripts.prepare(reach);

  return async (guests, target) => {
    const now = scriptsIn(guests.after.kernel);
    const isKept = (name: string): boolean => now.get(name) === texts.get(name);
    const series = readAll([...now].filter(([name]) => !isKept(name)));
    const [kept, ...own] = await target.timed('run', () =>
      allFinished([
        target.isBuilt ? compare(guests) : Promise.resolve({ pairs: [], alike: [] }),
        runCases(guests.before, series.cases),
        runCases(guests.after, series.cases),
      ]),
    );
    const rewritten = series.cases.map((each, at): Pair => {
      const pair = { own: each, before: own[0][at]!, after: own[1][at]! };
      // A script that the series rewrites must still pass, if it did.
      return passes(pair.before) || passes(pair.after)
        ? pair
        : { ...pair, ...scripts.earlier(each) };
    });
    const evidence = await target.timed('shrink', () => weigh(guests, kept, rewritten, target));
    const hasRun = kept.pairs.length + kept.alike.length + rewritten.length > 0;
    return {
      ...evidence,
      oldWarnings: cases.warnings,
      notes: [
        ...evidence.notes,
        ...listed(
          'the series removes',
          [...texts.keys()].filter((name) => !now.has(name)),
        ),
        // Every review would repeat the reasons.
        ...listed('not run, and replay says why', hasRun ? summary.notRun : []),
        ...listed("not run, though they are the series' own", series.unread),
      ],
    };
  };
}

async function weigh(
  guests: Both<Guest>,
  { pairs: kept, alike }: Compared,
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
  const hasCrash = counted.some((pair) => crashesOnlyOn('after', pair).length > 0);
  const known = hasCrash ? await target.knownCrashes() : [];
  const newCrashes = await confirmCrashes('broken', counted, rerun, known);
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
    ...(unanswered.length === 0
      ? []
      : newCrashes.found.length + known.length > 0
        ? [`${unanswered.length} cases did not run to their end`]
        : [
            `the patched kernel did not finish ${namesOf(unanswered.map(({ own }) => own)).join(', ')}`,
          ]),
    ...broken.unsteady.map(
      ({ own }) => `${own.name} failed with the patch, but the kernels do not always differ in it`,
    ),
  ].map((why) => `${model}: ${why}`);
  const bound = {
    model,
    method: 'sample' as const,
    parameters: {},
    traces: counted.length + alike.length,
  };
  const bearsOnPatch = ({ before }: Pair): boolean =>
    !before.ended || target.reaches(before.counts ?? '');
  const failingBefore = kept.filter((pair) => !passes(pair.before) && bearsOnPatch(pair));
  return {
    comparison: mergeComparisons([
      {
        findings: findings.map(({ witness }) => witness),
        differences: difference ? [difference.witness] : [],
        measures: [],
        bounds: bound.traces > 0 ? [bound] : [],
        incomplete,
      },
    ]),
    compared: [
      ...alike,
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
