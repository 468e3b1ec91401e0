// A review on kernels, from the patch to its result.
import { allFinished } from '../../kernel/host/all-finished.ts';
import { isNetworking, isSelftest } from '../../kernel/options/choose.ts';
import { type KernelTree, withEdits } from '../../kernel/tree/tree.ts';
import type { Applied } from '../../mail/apply.ts';
import type { MailPatch } from '../../mail/read.ts';
import { requireSelftests } from '../../workloads/selftests/catalogue.ts';
import type { Workload } from '../../workloads/workload.ts';
import { admit, hostInputRefusal, isNeverBuilt } from '../input/apply-safely.ts';
import {
  builtFiles,
  changesOfPatch,
  changesOfTrees,
  differingFiles,
  isBuiltFrom,
} from '../coverage/changed-files.ts';
import { reachOf } from '../coverage/reach.ts';
import { compareKernels, runBefore } from './compare-kernels.ts';
import { INTERRUPTED, unlessInterrupted } from './interrupt.ts';
import { type KernelHost, withKernelHost } from './kernel-host.ts';
import { optionsForPatch, optionsForTrees } from './option-sets.ts';
import type { Options } from '../options.ts';
import { titleOf } from '../input/title.ts';
import { type Result, noVerdict } from '../result.ts';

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
  requireSelftests(withEdits(tree, application.edits), options.selftests ?? []);
  const hasNothingToRun =
    !options.selftests?.length &&
    application.edits.every(({ path }) => isNeverBuilt(path, tree) && !isSelftest(path));
  const result = hasNothingToRun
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
  const { edits, precision: applied, placements } = application;
  const { choose, explained } = optionsForPatch(
    tree,
    edits,
    changesOfPatch(tree, application),
    options,
  );
  return withHost(title, [tree], options, async (host) => {
    const before = await host.buildFirst(tree, choose);
    const about = { ...base, applied, placements, optionSet: host.optionSet };
    if (!before.ok)
      return {
        ...buildFailed(title, 'The tree does not build, even without the patch.', before),
        ...about,
        baseBuilds: false,
      };
    const refusal = hostInputRefusal(application, before.kernel, options);
    if (refusal) return { ...noVerdict('not-applied', title, refusal), ...base };

    const reach = reachOf(before.kernel, explained(), withEdits(tree, edits));
    // One file's compilation and the link take one core, so the old kernel does its part meanwhile.
    const [after, prepared] = await allFinished([
      host.build(tree, edits),
      host.timed('run', () => runBefore(host, before.kernel, reach, workloads)),
    ]);
    if (!after.ok)
      return {
        ...buildFailed(title, 'The tree builds without the patch, but not with it.', after),
        ...about,
        baseBuilds: true,
      };
    const kernels = { before: before.kernel, after: after.kernel };
    return {
      ...(await compareKernels(host, kernels, explained(), prepared)),
      title,
      ...about,
    };
  });
}

/** Compares two trees, as for a stable backport. */
export async function compareTrees(
  trees: readonly [KernelTree, KernelTree],
  workloads: readonly Workload[],
  options: Options,
): Promise<Result> {
  const title = trees.map(({ version }) => `Linux ${version}`).join(' -> ');
  requireSelftests(trees[1], options.selftests ?? []);
  return withHost(title, trees, options, async (host) => {
    const differing = await differingFiles(trees, host.cache);
    const choose = optionsForTrees(
      trees,
      changesOfTrees(trees, differing.filter(isNetworking)),
      options,
    );
    const before = await host.buildFirst(trees[0], choose);
    if (!before.ok)
      return { ...buildFailed(title, 'The first tree does not build.', before), baseBuilds: false };
    const after = await host.build(trees[1]);
    if (!after.ok)
      return {
        ...buildFailed(title, 'The first tree builds, but the second does not.', after),
        baseBuilds: true,
      };
    const changes = changesOfTrees(trees, builtFiles(differing, [before.kernel, after.kernel]));
    const kernels = { before: before.kernel, after: after.kernel };
    // Here a file can come into the build with no change to show for it.
    const isNew = changes?.some(({ path }) => !isBuiltFrom(before.kernel, path));
    const reach = reachOf(before.kernel, changes, trees[1], isNew);
    const prepared = await host.timed('run', () =>
      runBefore(host, before.kernel, reach, workloads),
    );
    return { ...(await compareKernels(host, kernels, changes, prepared)), title };
  });
}

async function withHost(
  title: string,
  trees: readonly KernelTree[],
  options: Options,
  work: (host: KernelHost) => Promise<Result>,
): Promise<Result> {
  const result = await unlessInterrupted(withKernelHost(trees, options, work), options.interrupt);
  const reason = 'The review was interrupted before the two kernels were compared.';
  return result ?? { ...noVerdict('incomplete', title, reason), incomplete: [INTERRUPTED] };
}

function buildFailed(title: string, reason: string, { errors }: { errors: string }): Result {
  return { ...noVerdict('build-failed', title, reason), log: errors };
}
