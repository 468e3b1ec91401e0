import { UsageError } from '../checker/errors.ts';
import { openTree } from '../kernel/tree.ts';
import { bisectText } from '../report/bisect-text.ts';
import { bisectOnKernels } from '../review/bisect.ts';
import { loadCatalogue } from '../review/load-catalogue.ts';
import { traceOf } from '../review/replay.ts';
import { EXIT } from '../review/result.ts';
import { parseSavedTrace } from '../review/saved-trace.ts';
import { selectWorkloads } from '../review/workloads.ts';
import { nameOf, readText } from './files.ts';
import type { Flags } from './flags.ts';
import { onlyTree, optionsFrom } from './options.ts';
import { writeReport } from './output.ts';

export async function run([path = '']: string[], flags: Flags): Promise<number> {
  if (!flags.git?.includes('..'))
    throw new UsageError('Name the commits to search, as --git GOOD..BAD.');
  const saved = parseSavedTrace(await readText(path), nameOf(path), flags.finding);
  const catalogue = await loadCatalogue();
  const workload = selectWorkloads(catalogue, [saved.model])[0]!;
  const options = optionsFrom(
    flags,
    catalogue.models.filter(({ name }) => name === workload.name),
  );
  const trace = traceOf(saved, workload, options);
  const report = await bisectOnKernels(
    openTree(onlyTree(flags) ?? '.'),
    flags.git,
    { workload, trace, property: saved.property, loops: saved.loop !== undefined },
    options,
  );
  writeReport(report, bisectText, flags);
  return report.ok ? EXIT.ok : EXIT.undecided;
}
