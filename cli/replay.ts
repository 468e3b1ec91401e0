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
  const entry = catalogue.runnable(saved.model);
  if (entry.model.isProbe && (tree === undefined || flags.variant))
    throw new UsageError(
      `${saved.model} is a probe, which only a kernel can run: pass --tree DIR, and no --variant.`,
    );
  const options = optionsFrom(flags, [entry.model]);
  const trace = traceOf(saved, entry, options);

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
      ? await replay(entry, trace, contenders, loops)
      : await withKernels(
          entry,
          treeAtBase(openTree(tree), base).tree,
          patches,
          options,
          async (driven, guests) => {
            if (flags.reproducer)
              writeText(flags.reproducer, await reproduce(driven, trace, saved.property, guests));
            return replay(
              entry,
              trace,
              [...contenders, ...kernelContenders(driven, guests)],
              loops,
            );
          },
        );
  writeReport(report, (_, paint) => replayText(report, paint, flags.verbose), flags);
  return report.ok ? EXIT.ok : EXIT.failed;
}
