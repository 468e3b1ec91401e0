import { UsageError } from '../checker/errors.ts';
import type { Model } from '../checker/model.ts';
import { overviewText } from '../report/result-text.ts';
import type { Catalogue } from '../review/catalogue.ts';
import { loadCatalogue } from '../review/load-catalogue.ts';
import { ModelRuns } from '../review/model-runs.ts';
import { EXIT } from '../review/result.ts';
import type { Flags } from './flags.ts';
import { REPRODUCER_NEEDS_TREE, optionsFrom } from './options.ts';
import { writeReport } from './output.ts';
import { writeResult } from './write-result.ts';

export async function run(args: string[], flags: Flags): Promise<number> {
  const catalogue = await loadCatalogue();
  const [first, second] = args;
  if (flags.tree) {
    if (flags.tree.length !== 2 || first !== undefined)
      throw new UsageError('To compare kernels, pass --tree twice, and no patch or variant.');
    const [{ openTree }, { compareTrees }] = await Promise.all([
      import('../kernel/tree.ts'),
      import('../review/kernel-review.ts'),
    ]);
    const trees = [openTree(flags.tree[0]!), openTree(flags.tree[1]!)] as const;
    const result = await compareTrees(
      trees,
      catalogue.select(flags.model ?? []),
      optionsFrom(flags, catalogue.models),
    );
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

/** Some patches are here because they were wrong, so a regression among them is no failure. */
function compareAll(catalogue: Catalogue, flags: Flags): number {
  if (flags.saveTraces ?? flags.baseline ?? !['text', 'json'].includes(flags.format)) {
    throw new UsageError('Name one patch for that: the overview of all is only text or JSON.');
  }
  const options = optionsFrom(flags, catalogue.models);
  const patches = catalogue.entries.flatMap((entry) => {
    const runs = new ModelRuns(entry, options);
    return entry.patches.map((patch) => runs.comparePatch(patch));
  });
  writeReport({ patches }, (_, paint) => overviewText(patches, paint), flags);
  return patches.some(({ incomplete }) => incomplete.length > 0) ? EXIT.undecided : EXIT.ok;
}
