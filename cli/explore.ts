import { UsageError } from '../checker/errors.ts';
import { openTree } from '../kernel/tree/tree.ts';
import { exploreText } from '../report/explore-text.ts';
import { reachIn } from '../review/on-kernels/explore-reach.ts';
import type { ExploreReport } from '../review/on-kernels/explore-report.ts';
import { exploreTree } from '../review/on-kernels/explore.ts';
import { EXIT } from '../review/result.ts';
import type { Flags } from './flags.ts';
import { onlyTree, optionsFrom, shardOf } from './options.ts';
import { writeReport } from './output.ts';

export async function run(_args: string[], flags: Flags): Promise<number> {
  const tree = onlyTree(flags);
  if (tree === undefined) throw new UsageError('Name the kernel to explore with --tree DIR.');
  if (flags.reach !== undefined)
    return writeExploration(
      await reachIn(openTree(tree), flags.reach, optionsFrom(flags, [])),
      flags,
    );
  const report = await exploreTree(openTree(tree), optionsFrom(flags, []), flags.shard);
  const code = report.coverage.map(({ path, lines }) => [path, lines]);
  return writeExploration({ ...report, ...shardOf(flags, [], [report.kernel, code]) }, flags);
}

export function writeExploration(report: ExploreReport, flags: Flags): number {
  writeReport(report, () => exploreText(report, flags.verbose), flags);
  return report.reach?.nearest ? EXIT.undecided : EXIT.ok;
}
