import { type Conformance, conform } from '../checker/conform.ts';
import { KernelSetupError } from '../kernel/errors.ts';
import type { BuiltKernel, Edit } from '../kernel/build.ts';
import type { KernelTree } from '../kernel/tree.ts';
import { unpatchedSubject } from '../workloads/drive.ts';
import { modelWorkload } from '../workloads/models/model-workload.ts';
import { type Skipped, runnable } from '../workloads/workload.ts';
import type { Entry } from './catalogue.ts';
import { type Lab, withLab } from './lab.ts';
import type { Options } from './options.ts';

/** What `conform` answers. */
export interface ConformReport {
  readonly ok: boolean;
  readonly kernel: string;
  readonly models: readonly Conformance[];
  readonly skipped: readonly Skipped[];
}

export async function buildOrExplain(
  lab: Lab,
  tree: KernelTree,
  edits: readonly Edit[] = [],
): Promise<BuiltKernel> {
  const built = await (edits.length > 0 ? lab.build(tree, edits) : lab.buildFirst(tree));
  if (built.ok) return built.kernel;
  throw new KernelSetupError(
    `${tree.path} does not build${edits.length > 0 ? ' with the patch' : ''}:\n${built.errors}`,
  );
}

export async function conformTree(
  tree: KernelTree,
  entries: readonly Entry[],
  options: Options,
): Promise<ConformReport> {
  return withLab([tree], options, async (lab) => {
    const kernel = await buildOrExplain(lab, tree);
    const guest = lab.guest(kernel);
    const { workloads, skipped } = runnable(
      entries.map((entry) => modelWorkload(entry)),
      [kernel],
    );
    lab.progress(`running ${workloads.map(({ name }) => name).join(', ')}`);
    const models = await Promise.all(
      workloads.map((each) =>
        conform(each.vocabulary, each.plan(options), unpatchedSubject(guest, each)),
      ),
    );
    return conformReport(kernel.version, models, skipped);
  });
}

export function conformReport(
  kernel: string,
  models: readonly Conformance[],
  skipped: readonly Skipped[],
): ConformReport {
  const conforms = (each: Conformance): boolean =>
    each.mismatches.length + each.incomplete.length === 0 &&
    each.transitionsCovered === each.transitions;
  return { ok: models.length > 0 && models.every(conforms), kernel, models, skipped };
}
