import { UsageError } from '../checker/errors.ts';
import { CURRENT } from '../checker/define/variant.ts';
import { openTree } from '../kernel/tree/tree.ts';
import { replayText } from '../report/replay-text.ts';
import { treeAtBase } from '../review/input/base-commit.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import {
  kernelSubjects,
  replay,
  variantSubjects,
  withKernels,
} from '../review/on-kernels/replay.ts';
import { reproduce } from '../review/on-kernels/reproduce.ts';
import { EXIT } from '../review/result.ts';
import { writeText } from './files.ts';
import type { Flags } from './flags.ts';
import { isScript } from './is-script.ts';
import { REPRODUCER_NEEDS_TREE, onlyTree } from './options.ts';
import { writeReport } from './output.ts';
import { readSeries } from './read-patches.ts';
import { readTrace } from './read-trace.ts';
import { runScript } from './replay-script.ts';

export async function run([path = '']: string[], flags: Flags): Promise<number> {
  if (await isScript(path)) return runScript(path, flags);
  const tree = onlyTree(flags);
  if (flags.patch && tree === undefined)
    throw new UsageError('--patch needs a --tree to apply to.');
  if (flags.reproducer && tree === undefined) throw new UsageError(REPRODUCER_NEEDS_TREE);
  const { saved, workload, trace, options } = await readTrace(path, flags);
  const catalogue = await loadCatalogue();
  if (!catalogue.has(saved.model) && (tree === undefined || flags.variant))
    throw new UsageError(
      `${saved.model} has no model, so only a kernel can run it: pass --tree DIR, and no --variant.`,
    );

  const variants = flags.variant ?? (tree === undefined ? (saved.variants ?? [CURRENT]) : []);
  const references = variants.map(
    (name) => `${saved.model}@${name.replace(`${saved.model}@`, '')}`,
  );
  const subjects = variantSubjects(references, catalogue);
  const loops = saved.loop !== undefined;
  const { patches = [], refusal, base } = flags.patch ? await readSeries(flags.patch) : {};
  if (refusal) throw new UsageError(refusal);
  const report =
    tree === undefined
      ? await replay(workload, trace, subjects, loops)
      : await withKernels(
          workload,
          treeAtBase(openTree(tree), base).tree,
          patches,
          options,
          async (guests) => {
            if (flags.reproducer) {
              const { source, delay, refusal } = await reproduce(
                workload,
                trace,
                saved.property,
                guests,
              );
              if (source === undefined)
                throw new UsageError(`No reproducer was written. ${refusal}`);
              writeText(flags.reproducer, delay ? `${source}\n#if 0\n${delay}#endif\n` : source);
            }
            return replay(
              workload,
              trace,
              [...subjects, ...kernelSubjects(workload, guests)],
              loops,
            );
          },
        );
  writeReport(report, (_, paint) => replayText(report, paint, flags.verbose), flags);
  return report.ok ? EXIT.ok : EXIT.failed;
}
