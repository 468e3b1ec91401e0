import { linkOnPath, steersBuild } from '../../kernel/tree/build-scripts.ts';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import { whatIsNotPlain } from '../../kernel/tree/plain-rules.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import { type Applied, type NotApplied, applyPatches } from '../../mail/apply.ts';
import type { FileDiff } from '../../mail/diff.ts';
import type { Options } from '../options.ts';

/** A refusal has no `cause` if the patch would fit, and is only not allowed. */
export type Admission = Applied | (Pick<NotApplied, 'applied' | 'reason'> & Partial<NotApplied>);

const LINK_MODE = '120000';
const BESIDE_THE_KERNEL =
  /^(?:(?:Documentation|tools|LICENSES)\/|(?:MAINTAINERS|CREDITS|COPYING|README|\.mailmap)$)/;

/** Whether no build of the kernel reads this file. Some of tools/ does go into the build. */
export function isNeverBuilt(path: string, tree: KernelTree): boolean {
  return BESIDE_THE_KERNEL.test(path) && !steersBuild(path, tree);
}

/** Applies a stranger's patches in memory, unless they leave the tree or would run on the host. */
export function admit(
  patches: readonly { files: FileDiff[] }[],
  tree: KernelTree,
  options: Options,
): Admission {
  const application = applyInTree(patches, tree);
  const reason = application.applied && buildScriptRefusal(application, tree, options);
  return reason ? { applied: false, reason } : application;
}

/** Only for looking at the result. What is to be built must go through `admit`. */
export function applyInTree(
  patches: readonly { files: FileDiff[] }[],
  tree: KernelTree,
): Admission {
  const links = new Set<FileDiff>();
  const isDispensable = (diff: FileDiff): boolean =>
    isNeverBuilt(diff.path, tree) && isNeverBuilt(diff.oldPath, tree);
  for (const diff of patches.flatMap(({ files }) => files)) {
    for (const path of [diff.path, diff.oldPath].filter(
      (each) => !each.split('/').includes('..'),
    )) {
      const link = linkOnPath(path, tree);
      if (link === path && isDispensable(diff)) links.add(diff);
      else if (link)
        return {
          applied: false,
          reason: `${path} is refused: ${link} is a symbolic link, which may lead out of the tree.`,
        };
    }
  }
  // Whatever mode its diff claims, a link must be left out, not read through.
  const marked = patches.map(({ files }) => ({
    files: files.map((diff) => (links.has(diff) ? { ...diff, modes: { old: LINK_MODE } } : diff)),
  }));
  return applyPatches(marked, (path) => tree.read(path), isDispensable);
}

export function buildScriptRefusal(
  { edits }: Applied,
  tree: KernelTree,
  options: Options,
): string | undefined {
  const changes = edits
    .filter(({ path }) => steersBuild(path, tree))
    .flatMap(
      ({ path, content }) => whatIsNotPlain(path, tree.read(path) ?? '', content ?? '') ?? [],
    );
  return refusalOf(changes, options);
}

/** The first build has shown what else its own programs are made from, such as headers. */
export function hostInputRefusal(
  { edits }: Pick<Applied, 'edits'>,
  { hostInputs }: Pick<BuiltKernel, 'hostInputs'>,
  options: Options,
): string | undefined {
  const paths = edits.map(({ path }) => path).filter((path) => hostInputs.includes(path));
  return refusalOf(paths, options);
}

function refusalOf(changes: readonly string[], options: Options): string | undefined {
  if (changes.length === 0 || options.allowBuildChanges) return undefined;
  return `The patch is refused: it changes ${changes.join(', ')}, which the kernel build would run on this machine. Read that change, and pass --allow-build-changes if it is safe.`;
}
