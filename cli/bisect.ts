import { UsageError } from '../checker/errors.ts';
import { openTree } from '../kernel/tree/tree.ts';
import { bisectText } from '../report/bisect-text.ts';
import { bisectOnKernels } from '../review/on-kernels/bisect.ts';
import { EXIT } from '../review/result.ts';
import type { Flags } from './flags.ts';
import { onlyTree } from './options.ts';
import { writeReport } from './output.ts';
import { readTrace } from './read-trace.ts';

export async function run([path = '']: string[], flags: Flags): Promise<number> {
  if (!flags.git?.includes('..'))
    throw new UsageError('Name the commits to search, as --git GOOD..BAD.');
  const { saved, workload, trace, options } = await readTrace(path, flags);
  const report = await bisectOnKernels(
    openTree(onlyTree(flags) ?? '.'),
    flags.git,
    { workload, trace, property: saved.property, loops: saved.loop !== undefined },
    options,
  );
  writeReport(report, bisectText, flags);
  return report.ok ? EXIT.ok : EXIT.undecided;
}
