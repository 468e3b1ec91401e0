import { UsageError } from '../checker/errors.ts';
import type { Model } from '../checker/define/model.ts';
import { overviewText } from '../report/result-text.ts';
import { type Catalogue, splitReference } from '../review/catalogue/catalogue.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import type { Overview } from '../review/merge/merge.ts';
import { ModelRuns } from '../review/on-models/model-runs.ts';
import { EXIT } from '../review/result.ts';
import { runTasks } from '../review/on-models/pool.ts';
import { shareOf } from '../review/saved/shards.ts';
import type { Flags } from './flags.ts';
import { catchInterrupt } from './interrupt.ts';
import { REPRODUCER_NEEDS_TREE, optionsFrom, shardOf } from './options.ts';
import { writeReport } from './output.ts';
import { writeResult } from './write-result.ts';

export async function run(args: string[], flags: Flags): Promise<number> {
  const catalogue = await loadCatalogue([
    ...args.map((each) => splitReference(each)[0]),
    ...(flags.model ?? []),
  ]);
  const [first, second] = args;
  if (flags.tree) {
    if (flags.tree.length !== 2 || first !== undefined)
      throw new UsageError('To compare kernels, pass --tree twice, and no patch or variant.');
    const [{ openTree }, { compareTrees }, { selectWorkloads }] = await Promise.all([
      import('../kernel/tree/tree.ts'),
      import('../review/on-kernels/review.ts'),
      import('../review/on-kernels/workloads.ts'),
    ]);
    const trees = [openTree(flags.tree[0]!), openTree(flags.tree[1]!)] as const;
    const result = await compareTrees(trees, selectWorkloads(catalogue, flags.model ?? []), {
      ...optionsFrom(flags, catalogue.models),
      interrupt: catchInterrupt(),
    });
    return writeResult(result, flags, ['--tree', flags.tree[1]!]);
  }
  if (flags.reproducers) throw new UsageError(REPRODUCER_NEEDS_TREE);
  if (args.length > 2) throw new UsageError('Name one patch, or two variants as MODEL@VARIANT.');
  if (first === undefined) return compareAll(catalogue, flags);
  const runsOf = (model: Model): ModelRuns =>
    new ModelRuns(catalogue.entry(model.name), optionsFrom(flags, [model]));
  if (second === undefined) {
    const patch = catalogue.patch(first);
    return writeResult(runsOf(patch.model).comparePatch(patch), flags);
  }
  const [before, after] = [catalogue.variant(first), catalogue.variant(second)];
  return writeResult(runsOf(before.model).compare(before, after), flags);
}

/** Some built-in patches are known to be wrong, so a regression in the overview does not fail it. */
async function compareAll(catalogue: Catalogue, flags: Flags): Promise<number> {
  if (flags.saveTraces ?? flags.baseline ?? !['text', 'json'].includes(flags.format)) {
    throw new UsageError(
      'The overview of all patches is only available as text or JSON. Name one patch.',
    );
  }
  if (flags.expect)
    throw new UsageError('Name one patch for --expect: the overview has no verdict.');
  const ids = catalogue.patches.map(({ id }) => id);
  const tasks = shareOf(ids, flags.shard).map((patch) => ({ patch, variants: [], files: [] }));
  const done = await runTasks(tasks, optionsFrom(flags, catalogue.models));
  return writeOverview(
    { patches: done.map(({ comparison }) => comparison!), ...shardOf(flags, ids) },
    flags,
  );
}

export function writeOverview(overview: Overview, flags: Flags): number {
  writeReport(overview, ({ patches }, paint) => overviewText(patches, paint), flags);
  return overview.patches.some(({ incomplete }) => incomplete.length > 0)
    ? EXIT.undecided
    : EXIT.ok;
}
