import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import { selectWorkloads } from '../review/on-kernels/workloads.ts';
import { savedParameters } from '../review/saved/saved-parameters.ts';
import { parseSavedTrace } from '../review/saved/saved-trace.ts';
import { unrolled } from '../checker/witness.ts';
import type { Trace } from '../checker/subject.ts';
import type { Options } from '../review/options.ts';
import type { Workload } from '../workloads/workload.ts';
import { nameOf, readText } from './files.ts';
import type { Flags } from './flags.ts';
import { optionsFrom } from './options.ts';

type Read = { saved: ReturnType<typeof parseSavedTrace>; workload: Workload; trace: Trace };

export async function readTrace(path: string, flags: Flags): Promise<Read & { options: Options }> {
  const { finding, difference } = flags;
  const saved = parseSavedTrace(await readText(path), nameOf(path), finding, difference);
  const catalogue = await loadCatalogue();
  const workload = selectWorkloads(catalogue, [saved.model])[0]!;
  const models = catalogue.models.filter(({ name }) => name === workload.name);
  const options = { ...optionsFrom(flags, models), optionSet: saved.optionSet };
  const parameters = { ...saved.parameters, ...options.settings };
  for (const model of models) savedParameters(model, parameters, options.settings);
  const trace = workload.traceOf({ parameters, events: unrolled(saved) });
  return { saved, workload, trace, options };
}
