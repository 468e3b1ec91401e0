// A review on kernels, from the patch to its result.
import { allFinished } from '../../kernel/host/all-finished.ts';
import { isNetworking, isSelftest } from '../../kernel/options/choose.ts';
import { type KernelTree, withEdits } from '../../kernel/tree/tree.ts';
import type { Applied } from '../../mail/apply.ts';
import type { MailPatch } from '../../mail/read.ts';
import { calls } from '../../workloads/calls/calls.ts';
import { requireSelftests } from '../../workloads/selftests/catalogue.ts';
import { selftests } from '../../workloads/selftests/selftests.ts';
import { testsWorkload } from '../../workloads/tests/tests.ts';
import type { UserTest } from '../../workloads/tests/user-test.ts';
import type { Workload } from '../../workloads/workload.ts';
import {
  type Admission,
  admit,
  buildScriptRefusal,
  hostInputRefusal,
  isNeverBuilt,
} from '../input/apply-safely.ts';
import type { TakenOut } from '../input/take-out.ts';
import {
  builtFiles,
  changesOfPatch,
  changesOfTrees,
  differingFiles,
  isBuiltFrom,
} from '../coverage/changed-files.ts';
import { reachOf } from '../coverage/reach.ts';
import { compareKernels, runBefore } from './compare-kernels.ts';
import { type CompileRequest, reviewByCompiling, withCompiled } from './compile-only.ts';
import { hardwarePaths } from './hardware.ts';
import { INTERRUPTED, unlessInterrupted } from './interrupt.ts';
import { type KernelHost, withKernelHost } from './kernel-host.ts';
import { removalRefusal } from './removal.ts';
import { userTests } from './user-tests.ts';
import { optionsForPatch, optionsForTrees } from './option-sets.ts';
import type { Options } from '../options.ts';
import { titleOf } from '../input/title.ts';
import { type Result, noVerdict } from '../result.ts';

/**
 * Builds the tree with and without the patches, and compares the two kernels. `takenOut` must be
 * given if `tree` was made by taking patches out.
 */
export async function reviewOnKernel(
  patches: readonly MailPatch[],
  tree: KernelTree,
  workloads: readonly Workload[],
  options: Options,
  takenOut?: TakenOut,
): Promise<Result> {
  const title = titleOf(patches);
  const base = { kernel: tree.version, commit: tree.commit };
  const application = admit(patches, tree, options);
  if (!application.applied) return { ...notApplied(title, application, tree), ...base };
  const refusal = takenOut && buildScriptRefusal(takenOut.removal, takenOut.from, options);
  if (refusal) return { ...noVerdict('not-applied', title, refusal), ...base };
  requireSelftests(withEdits(tree, application.edits), options.selftests ?? []);
  const { placements, precision, edits } = application;
  const tests = userTests(options.tests ?? [], patches, edits);
  const request = { title, tree, application, takenOut, tests };
  const applied = edits.length > 0 ? precision : undefined;
  const result = {
    ...(await compileAndRun(request, workloads, options)),
    ...base,
    placements,
    applied,
  };
  const leftOut = application.skipped.map(
    ({ reason }) => `Not applied, in a file that the kernel build never reads: ${reason}.`,
  );
  return { ...result, notes: [...leftOut, ...result.notes] };
}

function notApplied(
  title: string,
  { reason, cause, misfit }: Exclude<Admission, Applied>,
  { version }: KernelTree,
): Result {
  const why = cause ? `The patch does not apply to Linux ${version}: ${reason}.` : reason;
  return { ...noVerdict('not-applied', title, why), log: misfit };
}

type Request = Omit<CompileRequest, 'paths'> & { readonly tests: readonly UserTest[] };

/** Drivers for hardware are compiled, and guests are built only if there is something else. */
async function compileAndRun(
  request: Request,
  workloads: readonly Workload[],
  options: Options,
): Promise<Result> {
  const { title, tree, application } = request;
  const paths = hardwarePaths(tree, application, options);
  const needsGuests =
    Boolean(options.selftests?.length || options.tests?.length) ||
    application.edits.some(({ path }) =>
      // The user's own options may bring a driver into the guest.
      paths.includes(path) ? options.config : !isNeverBuilt(path, tree) || isSelftest(path),
    );
  if (paths.length === 0)
    return needsGuests
      ? compareBuilds(request, [], workloads, options)
      : noVerdict('not-covered', title, 'Nothing that the patch changes goes into the kernel.');

  const drivers = await unlessStopped(
    title,
    reviewByCompiling({ ...request, paths }, options),
    options,
  );
  const hasEnded = ['not-applied', 'incomplete'].includes(drivers.verdict) || drivers.baseBuilds;
  if (!needsGuests || hasEnded) return drivers;
  const settled = drivers.compiled!.flatMap(({ path, gap }) => (gap ? [] : path));
  return withCompiled(await compareBuilds(request, settled, workloads, options), drivers);
}

/** The files in `settled` are known to keep their machine code, and so need not be exercised. */
function compareBuilds(
  { title, tree, application, takenOut, tests }: Request,
  settled: readonly string[],
  others: readonly Workload[],
  options: Options,
): Promise<Result> {
  const { edits } = application;
  const { choose, explained } = optionsForPatch(
    tree,
    edits,
    changesOfPatch(tree, application).filter(({ path }) => !settled.includes(path)),
    // Modules for selftests are dear, and --model may have left the selftests out.
    others.includes(selftests) ? options : { ...options, selftestSeconds: 0 },
    tests,
    others.includes(calls) && options.traces !== 0,
  );
  const workloads = tests.length > 0 ? [testsWorkload(tests), ...others] : others;
  return withHost(title, [tree], options, async (host) => {
    const removal = takenOut && (await removalRefusal(host, takenOut, choose));
    if (removal?.errors !== undefined)
      return {
        ...buildFailed(title, removal.reason, { errors: removal.errors }),
        baseBuilds: false,
      };
    if (removal) return noVerdict('not-applied', title, removal.reason);
    const before = await host.buildFirst(tree, choose);
    const about = { optionSet: host.optionSet };
    if (!before.ok)
      return {
        ...buildFailed(title, 'The tree does not build, even without the patch.', before),
        ...about,
        baseBuilds: false,
      };
    const refusal = hostInputRefusal(application, before.kernel, options);
    if (refusal) return noVerdict('not-applied', title, refusal);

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

function withHost(
  title: string,
  trees: readonly KernelTree[],
  options: Options,
  work: (host: KernelHost) => Promise<Result>,
): Promise<Result> {
  return unlessStopped(title, withKernelHost(trees, options, work), options);
}

async function unlessStopped(
  title: string,
  work: Promise<Result>,
  options: Options,
): Promise<Result> {
  const result = await unlessInterrupted(work, options.interrupt);
  const reason = 'The review was interrupted before the two kernels were compared.';
  return result ?? { ...noVerdict('incomplete', title, reason), incomplete: [INTERRUPTED] };
}

function buildFailed(title: string, reason: string, { errors }: { errors: string }): Result {
  return { ...noVerdict('build-failed', title, reason), log: errors };
}
