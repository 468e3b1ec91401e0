import { UsageError } from '../checker/errors.ts';
import { CURRENT } from '../checker/variant.ts';
import { openTree } from '../kernel/tree.ts';
import { replayText } from '../report/replay-text.ts';
import { treeAtBase } from '../review/base-commit.ts';
import { loadCatalogue } from '../review/load-catalogue.ts';
import {
  kernelContenders,
  replay,
  traceOf,
  variantContenders,
  withKernels,
} from '../review/replay.ts';
import { reproduce } from '../review/reproduce.ts';
import { EXIT } from '../review/result.ts';
import { parseSavedTrace } from '../review/saved-trace.ts';
import { selectWorkloads } from '../review/workloads.ts';
import type { Workload } from '../workloads/workload.ts';
import { nameOf, readText, writeText } from './files.ts';
import type { Flags } from './flags.ts';
import { REPRODUCER_NEEDS_TREE, onlyTree, optionsFrom } from './options.ts';
import { writeReport } from './output.ts';
import { readSeries } from './read-patches.ts';

export async function run([path = '']: string[], flags: Flags): Promise<number> {
  const tree = onlyTree(flags);
  if (flags.patch && tree === undefined)
    throw new UsageError('--patch needs a --tree to apply to.');
  if (flags.reproducer && tree === undefined) throw new UsageError(REPRODUCER_NEEDS_TREE);
  const saved = parseSavedTrace(
    await readText(path),
    nameOf(path),
    flags.finding,
    flags.difference,
  );
  const catalogue = await loadCatalogue();
  const [workload] = selectWorkloads(catalogue, [saved.model]) as [Workload];
  if (!catalogue.has(saved.model) && (tree === undefined || flags.variant))
    throw new UsageError(
      `${saved.model} has no model, so only a kernel can run it: pass --tree DIR, and no --variant.`,
    );
  const options = optionsFrom(
    flags,
    catalogue.models.filter(({ name }) => name === workload.name),
  );
  const trace = traceOf(saved, workload, options);

  const variants = flags.variant ?? (tree === undefined ? (saved.variants ?? [CURRENT]) : []);
  const references = variants.map(
    (name) => `${saved.model}@${name.replace(`${saved.model}@`, '')}`,
  );
  const contenders = variantContenders(references, catalogue);
  const loops = saved.loop !== undefined;
  const { patches = [], refusal, base } = flags.patch ? await readSeries(flags.patch) : {};
  if (refusal) throw new UsageError(refusal);
  const report =
    tree === undefined
      ? await replay(workload, trace, contenders, loops)
      : await withKernels(
          workload,
          treeAtBase(openTree(tree), base).tree,
          patches,
          options,
          async (guests) => {
            if (flags.reproducer) {
              const { source, refusal } = await reproduce(workload, trace, saved.property, guests);
              if (source === undefined)
                throw new UsageError(`No reproducer was written. ${refusal}`);
              writeText(flags.reproducer, source);
            }
            return replay(
              workload,
              trace,
              [...contenders, ...kernelContenders(workload, guests)],
              loops,
            );
          },
        );
  writeReport(report, (_, paint) => replayText(report, paint, flags.verbose), flags);
  return report.ok ? EXIT.ok : EXIT.failed;
}
