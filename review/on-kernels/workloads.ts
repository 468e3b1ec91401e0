// The workloads that kernels can be compared on.
import { parametersAt } from '../../checker/define/parameters.ts';
import type { Trace } from '../../checker/subject.ts';
import { calls } from '../../workloads/calls/calls.ts';
import { explorationFrom } from '../../workloads/exploration/exploration.ts';
import { modelWorkload } from '../../workloads/models/model-workload.ts';
import { dccpProbe } from '../../workloads/probes/dccp.ts';
import { tcpProbe } from '../../workloads/probes/tcp.ts';
import { filesOfScripts } from '../../workloads/scripts/cases.ts';
import { packetdrill } from '../../workloads/scripts/packetdrill.ts';
import { seedsOf } from '../../workloads/scripts/seeds.ts';
import { selftests } from '../../workloads/selftests/selftests.ts';
import type { Workload } from '../../workloads/workload.ts';
import { type Catalogue, type Entry, pick } from '../catalogue/catalogue.ts';
import { ModelRuns } from '../on-models/model-runs.ts';
import type { Options } from '../options.ts';

const WITHOUT_MODELS: readonly Workload[] = [
  tcpProbe,
  dccpProbe,
  packetdrill,
  explorationFrom({ sourcesIn: filesOfScripts, tracesOf: seedsOf }),
  calls,
  selftests,
];

const workloadOf = (entry: Entry): Workload =>
  modelWorkload(entry, (options) => landmarksOf(entry, options));

/** The named workloads, or all that a kernel can run if none is named. A user's model keeps its name. */
export function selectWorkloads(catalogue: Catalogue, names: readonly string[]): Workload[] {
  const all = [
    ...catalogue.entries.map(workloadOf),
    ...WITHOUT_MODELS.filter(({ name }) => !catalogue.has(name)),
  ];
  if (names.length === 0) return all.filter(({ cannotRun }) => !cannotRun);
  const own = names.map((name) => (catalogue.has(name) ? catalogue.entry(name).model.name : name));
  return [...new Set(own)].map((name) => pick('model', name, all, (each) => each.name));
}

/** The shortest traces at which the model's known patches went right or wrong. */
function landmarksOf(entry: Entry, options: Options): Trace[] {
  if (entry.patches.length === 0) return [];
  const parameters = parametersAt(entry.model, 'conformance', options.settings);
  const runs = new ModelRuns(entry, { ...options, settings: parameters, walks: 0 });
  return entry.patches
    .flatMap((patch) => runs.comparePatch(patch).findings)
    .map(({ trace }) => ({ parameters, events: trace }));
}
