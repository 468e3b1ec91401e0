import { CURRENT, variantId } from '../checker/define/variant.ts';
import { openTreeForReading } from '../kernel/tree/tree.ts';
import { checkCases } from '../report/cases.ts';
import { checkText } from '../report/check-text.ts';
import { type Catalogue, splitReference, variantsOf } from '../review/catalogue/catalogue.ts';
import {
  type CheckReport,
  checkReport,
  expectationTasks,
  expectationsReport,
} from '../review/on-models/expectations.ts';
import { loadNamed } from '../review/catalogue/load-catalogue.ts';
import { functionsLacking, mistakesInSearch, protocolGone } from '../review/catalogue/mistakes.ts';
import { runTasks } from '../review/on-models/pool.ts';
import { EXIT } from '../review/result.ts';
import { shareOf } from '../review/saved/shards.ts';
import type { Flags } from './flags.ts';
import { onlyTree, optionsFrom, shardOf } from './options.ts';
import { writeReport } from './output.ts';

export async function run(references: string[], flags: Flags): Promise<number> {
  const files = references.map((reference) => splitReference(reference)[0]);
  const catalogue = await loadNamed(files);
  const folder = onlyTree(flags);
  const tree = folder === undefined ? undefined : openTreeForReading(folder);
  const report = await (references.length > 0
    ? checkVariants(references, files, catalogue, flags)
    : checkAll(catalogue, flags));
  const cited = report.results
    .filter(({ variant }) => references.length > 0 || variant === CURRENT)
    .map(({ model }) => model);
  const mistakes = [
    ...report.results.flatMap((result) => mistakesInSearch(catalogue.entry(result.model), result)),
    ...[...new Set(cited)].flatMap((name) =>
      tree ? functionsLacking(catalogue.entry(name), tree) : [],
    ),
  ];
  const distinct = [...new Map(mistakes.map((each) => [JSON.stringify(each), each])).values()];
  const results = report.results.map((result) => ({
    ...result,
    gone: tree && protocolGone(catalogue.entry(result.model).model, tree),
  }));
  return writeCheck(
    { ...report, results, ok: report.ok && mistakes.length === 0, mistakes: distinct },
    flags,
  );
}

export function writeCheck(report: CheckReport, flags: Flags): number {
  writeReport(report, checkText, flags, checkCases);
  if (report.ok) return EXIT.ok;
  // A search that hit a limit is neither a pass nor a failure.
  if (report.mistakes?.length && report.results.every(({ complete }) => complete))
    return EXIT.failed;
  const failed = report.expectations
    ? report.expectations.some(({ status }) => status === 'missed')
    : report.results.some(({ properties }) =>
        properties.some(({ status }) => status === 'violated'),
      );
  return failed ? EXIT.failed : EXIT.undecided;
}

async function checkVariants(
  references: string[],
  files: string[],
  catalogue: Catalogue,
  flags: Flags,
): Promise<CheckReport> {
  const variants = references.map((reference) => catalogue.variant(reference));
  const options = optionsFrom(
    flags,
    variants.map(({ model }) => model),
  );
  const tasks = references.map((reference) => ({ variants: [reference], files }));
  const done = await runTasks(shareOf(tasks, flags.shard), options);
  return {
    ...checkReport(done.flatMap(({ checks }) => checks)),
    ...shardOf(flags, variants.map(variantId)),
  };
}

async function checkAll(catalogue: Catalogue, flags: Flags): Promise<CheckReport> {
  const options = optionsFrom(flags, catalogue.models);
  const done = await runTasks(
    shareOf(catalogue.entries.flatMap(expectationTasks), flags.shard),
    options,
  );
  const order = catalogue.entries.flatMap((entry) => [
    ...variantsOf(entry).map(variantId),
    ...entry.patches.map(({ id }) => id),
  ]);
  return { ...expectationsReport(catalogue, done), ...shardOf(flags, order) };
}
