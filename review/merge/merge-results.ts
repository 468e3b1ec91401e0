// Joins the shards of a review into what one run would have given.
import { mergeComparisons, verdictOf } from '../../checker/comparison.ts';
import { joinCoverage } from '../coverage/coverage.ts';
import type { Result } from '../result.ts';
import { byModel } from '../saved/shards.ts';
import { withVerdict } from '../verdict.ts';

/** `order` is that of the workloads. `missing` says which shards are not there. */
export function mergeResults(
  all: readonly Result[],
  order: readonly string[],
  missing: string | undefined,
): Result {
  const unfinished = missing ? [missing] : [];
  // Only runs on a kernel are divided. Any other answer is the same in every shard.
  const whole =
    all.find(({ seconds }) => !seconds) ?? (all.length === 1 && !missing ? all[0] : undefined);
  if (whole) {
    const result = { ...whole, incomplete: [...whole.incomplete, ...unfinished] };
    return missing ? { ...result, verdict: verdictOf(result) } : result;
  }

  const first = all[0]!;
  const joined = <T extends { model: string }>(part: (result: Result) => readonly T[]): T[] =>
    byModel(all.map(part), order);
  const distinct = (part: (result: Result) => readonly string[] | undefined): string[] => [
    ...new Set(all.flatMap((each) => part(each) ?? [])),
  ];
  const sum = (phase: 'build' | 'run' | 'shrink'): number =>
    Number(all.reduce((total, { seconds }) => total + seconds![phase], 0).toFixed(1));
  const merged = withVerdict({
    ...first,
    ...mergeComparisons([
      {
        findings: joined(({ findings }) => findings),
        measures: joined(({ measures }) => measures),
        differences: joined(({ differences }) => differences),
        bounds: joined(({ bounds }) => bounds),
        suspects: joined(({ suspects = [] }) => suspects),
        incomplete: [...distinct(({ incomplete }) => incomplete).sort(), ...unfinished],
      },
    ]),
    evidence: all.some(({ evidence }) => evidence === 'kernel')
      ? ('kernel' as const)
      : ('none' as const),
    coverage:
      first.coverage &&
      joinCoverage(
        all.map(({ coverage }) => coverage!),
        order,
      ),
    oldWarnings: distinct(({ oldWarnings }) => oldWarnings).sort(),
    oldSignatures: first.oldSignatures && distinct(({ oldSignatures }) => oldSignatures).sort(),
    skipped: joined(({ skipped = [] }) => skipped),
    // The user's tests are one workload, so one shard has them all.
    tests: (all.find(({ tests }) => tests?.length) ?? first).tests,
    notes: distinct(({ notes }) => notes),
    seconds: { build: sum('build'), run: sum('run'), shrink: sum('shrink') },
  });
  // Shards of an earlier release stay in its form, in which `sanitize` means less.
  return first.triggered === undefined ? { ...merged, triggered: undefined } : merged;
}
