import { linkOnPath, steersBuild } from '../kernel/build-scripts.ts';
import type { BuiltKernel } from '../kernel/build.ts';
import type { KernelTree } from '../kernel/tree.ts';
import { type Applied, applyPatches } from '../mail/apply.ts';
import type { FileDiff } from '../mail/diff.ts';
import type { Options } from './options.ts';

export type Admission = Applied | { readonly applied: false; readonly reason: string };

/** Applies a stranger's patches in memory, unless they leave the tree or would run on the host. */
export function admit(
  patches: readonly { files: FileDiff[] }[],
  tree: KernelTree,
  options: Options,
): Admission {
  const paths = patches.flatMap(({ files }) =>
    files.flatMap(({ path, oldPath }) => [path, oldPath]),
  );
  for (const path of paths.filter((each) => !each.split('/').includes('..'))) {
    const link = linkOnPath(path, tree);
    if (link)
      return {
        applied: false,
        reason: `${path} is refused: ${link} is a symbolic link, which may lead out of the tree.`,
      };
  }
  const application = applyPatches([...patches], (path) => tree.read(path));
  if (!application.applied) return application;
  const reason = buildChangeRefusal(application, (path) => steersBuild(path, tree), options);
  return reason ? { applied: false, reason } : application;
}

/** The first build has shown what else its own programs are made from, such as headers. */
export function hostInputRefusal(
  application: Applied,
  kernel: BuiltKernel,
  options: Options,
): string | undefined {
  return buildChangeRefusal(application, (path) => kernel.hostInputs.includes(path), options);
}

function buildChangeRefusal(
  { edits }: Applied,
  runsOnHost: (path: string) => boolean,
  options: Options,
): string | undefined {
  const paths = edits.map(({ path }) => path).filter(runsOnHost);
  if (paths.length === 0 || options.allowBuildChanges) return undefined;
  return `The patch is refused: it changes ${paths.join(', ')}, which the kernel build would run on this machine. Read that change, and pass --allow-build-changes if it is safe.`;
}
