import { UsageError } from '../checker/errors.ts';
import { openTree } from '../kernel/tree/tree.ts';
import { conformCases } from '../report/cases.ts';
import { conformText } from '../report/conform-text.ts';
import { type ConformReport, conformTree } from '../review/on-kernels/conformance.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import { EXIT } from '../review/result.ts';
import { shareOf } from '../review/saved/shards.ts';
import type { Flags } from './flags.ts';
import { onlyTree, optionsFrom, shardOf } from './options.ts';
import { writeReport } from './output.ts';

export async function run(names: string[], flags: Flags): Promise<number> {
  const tree = onlyTree(flags);
  if (tree === undefined) throw new UsageError('conform needs a kernel: pass --tree DIR.');
  const entries = (await loadCatalogue(names)).select(names);
  const undriven = names.length > 0 && entries.find(({ driver }) => !driver);
  if (undriven)
    throw new UsageError(`${undriven.model.name} has no driver, so no kernel can run it.`);
  const options = optionsFrom(
    flags,
    entries.map(({ model }) => model),
  );
  const report = await conformTree(openTree(tree), shareOf(entries, flags.shard), options);
  const order = entries.map(({ model }) => model.name);
  // A shard that was given no model still succeeds.
  const ok = report.ok || (flags.shard !== undefined && report.models.length === 0);
  return writeConformance(
    { ...report, ok, ...shardOf(flags, order, ['conform', report.kernel]) },
    flags,
  );
}

export function writeConformance(report: ConformReport, flags: Flags): number {
  writeReport(report, conformText, flags, conformCases);
  if (report.ok) return EXIT.ok;
  return report.models.some(({ mismatches }) => mismatches.length > 0)
    ? EXIT.failed
    : EXIT.undecided;
}
