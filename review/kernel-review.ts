import type { BuildResult, BuiltKernel, Edit } from '../kernel/build.ts';
import { allFinished } from '../kernel/settle.ts';
import type { KernelTree } from '../kernel/tree.ts';
import type { Applied } from '../mail/apply.ts';
import type { MailPatch } from '../mail/read.ts';
import type { Workload } from '../workloads/workload.ts';
import { admit, hostInputRefusal, isNeverBuilt } from './admission.ts';
import { changesOfPatch, changesOfTrees } from './changed-files.ts';
import { type Prepared, compareKernels, runBefore } from './compare-kernels.ts';
import { type Lab, withLab } from './lab.ts';
import type { Options } from './options.ts';
import { titleOf } from './recognise.ts';
import { type Result, noVerdict } from './result.ts';

/** Builds the tree with and without the patches, and compares the two kernels. */
export async function reviewOnKernel(
  patches: readonly MailPatch[],
  tree: KernelTree,
  workloads: readonly Workload[],
  options: Options,
): Promise<Result> {
  const title = titleOf(patches);
  const base = { kernel: tree.version, commit: tree.commit };
  const application = admit(patches, tree, options);
  if (!application.applied)
    return { ...noVerdict('not-applied', title, application.reason), ...base };
  const result = application.edits.every(({ path }) => isNeverBuilt(path, tree))
    ? {
        ...noVerdict('not-covered', title, 'Nothing that the patch changes goes into the kernel.'),
        ...base,
        placements: application.placements,
      }
    : await compareBuilds(title, application, tree, workloads, options);
  const leftOut = application.skipped.map(
    ({ reason }) => `Not applied, in a file that the kernel build never reads: ${reason}.`,
  );
  return { ...result, notes: [...leftOut, ...result.notes] };
}

function compareBuilds(
  title: string,
  application: Applied,
  tree: KernelTree,
  workloads: readonly Workload[],
  options: Options,
): Promise<Result> {
  const base = { kernel: tree.version, commit: tree.commit };
  const about = { ...base, applied: application.precision, placements: application.placements };
  return withLab([tree], options, async (lab) => {
    const before = await lab.buildFirst(tree);
    if (!before.ok)
      return {
        ...buildFailed(title, 'The tree does not build, even without the patch.', before),
        ...about,
        baseBuilds: false,
      };
    const refusal = hostInputRefusal(application, before.kernel, options);
    if (refusal) return { ...noVerdict('not-applied', title, refusal), ...base };

    const [after, prepared] = await buildAfter(
      lab,
      tree,
      application.edits,
      before.kernel,
      workloads,
    );
    if (!after.ok)
      return {
        ...buildFailed(title, 'The tree builds without the patch, but not with it.', after),
        ...about,
        baseBuilds: true,
      };
    const kernels = { before: before.kernel, after: after.kernel };
    return {
      ...(await compareKernels(
        lab,
        kernels,
        changesOfPatch(tree, application),
        workloads,
        prepared,
      )),
      title,
      ...about,
    };
  });
}

/** Compares two trees, as for a stable backport. */
export function compareTrees(
  trees: readonly [KernelTree, KernelTree],
  workloads: readonly Workload[],
  options: Options,
): Promise<Result> {
  const title = trees.map(({ version }) => `Linux ${version}`).join(' -> ');
  return withLab(trees, options, async (lab) => {
    const before = await lab.buildFirst(trees[0]);
    if (!before.ok)
      return { ...buildFailed(title, 'The first tree does not build.', before), baseBuilds: false };
    const [after, prepared] = await buildAfter(lab, trees[1], [], before.kernel, workloads);
    if (!after.ok)
      return {
        ...buildFailed(title, 'The first tree builds, but the second does not.', after),
        baseBuilds: true,
      };
    const changes = await changesOfTrees(trees, [before.kernel, after.kernel], lab.cache);
    const kernels = { before: before.kernel, after: after.kernel };
    return { ...(await compareKernels(lab, kernels, changes, workloads, prepared)), title };
  });
}

/** Linking takes one core, so the first kernel runs its traces meanwhile. */
function buildAfter(
  lab: Lab,
  tree: KernelTree,
  edits: readonly Edit[],
  before: BuiltKernel,
  workloads: readonly Workload[],
): Promise<[BuildResult, Prepared]> {
  return allFinished([
    lab.build(tree, edits),
    lab.timed('run', () => runBefore(lab, before, workloads)),
  ]);
}

function buildFailed(title: string, reason: string, { errors }: { errors: string }): Result {
  return { ...noVerdict('build-failed', title, reason), log: errors };
}
