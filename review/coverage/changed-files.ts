import { diffArrays } from 'diff';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import { isBuildInput } from '../../kernel/tree/source-filter.ts';
import { type Sources, scanTree } from '../../kernel/tree/sources.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import type { Applied, Placement } from '../../mail/apply.ts';
import type { Side } from '../../workloads/workload.ts';

/** One version of a changed file: the old with its removed lines, or the new with its added ones. */
export interface FileChange {
  readonly side: Side;
  readonly path: string;
  readonly source: string;
  readonly lines: readonly number[];
  /** The other version, or nothing for a file that is new or gone. */
  readonly counterpart: string;
}

export interface ChangedFile extends FileChange {
  /** Whether the build reads it at all. */
  readonly built: boolean;
}

export function changesOfPatch(tree: KernelTree, { edits, placements }: Applied): FileChange[] {
  const byPath = new Map(edits.map(({ path }): [string, Placement[]] => [path, []]));
  for (const placement of placements) byPath.get(placement.path)?.push(placement);
  return edits.flatMap(({ path, content }) => {
    const own = byPath.get(path)!;
    const oldPath = own[0]?.oldPath ?? path;
    const [old, now] = [tree.read(oldPath) ?? '', content ?? ''];
    // A file that comes, goes or moves changes the build as a whole, with or without hunks.
    if (own.length === 0 || content === null)
      return changesBetween(path, tree.read(path) ?? '', now);
    return sides(
      { path: oldPath, source: old, lines: own.flatMap(({ removedLines }) => removedLines) },
      { path, source: now, lines: own.flatMap(({ addedLines }) => addedLines) },
    );
  });
}

/** Of files that one of the kernels is built from. */
export async function changesOfTrees(
  trees: readonly [KernelTree, KernelTree],
  kernels: readonly BuiltKernel[],
  cache: string,
): Promise<FileChange[] | undefined> {
  const [before, after] = (await Promise.all(trees.map((tree) => scanTree(tree, 'pc', cache)))) as [
    Sources,
    Sources,
  ];
  const differing = [...new Set([...before.keys(), ...after.keys()])].filter(
    (path) =>
      before.get(path)?.id !== after.get(path)?.id &&
      (/\.[cSh]$/.test(path)
        ? kernels.some((kernel) =>
            path.endsWith('.h') ? kernel.headers.includes(path) : isBuiltFrom(kernel, path),
          )
        : path.startsWith('net/')),
  );
  if (differing.length > MAX_DIFFERING_FILES) return undefined;
  return differing
    .sort()
    .flatMap((path) => changesBetween(path, trees[0].read(path) ?? '', trees[1].read(path) ?? ''));
}

/** Two series differ in thousands of files, and nobody would read their coverage. */
export const MAX_DIFFERING_FILES = 1000;

function changesBetween(path: string, old: string, now: string): FileChange[] {
  const lines: Record<Side, number[]> = { before: [], after: [] };
  const next = { removed: 1, added: 1 };
  for (const { count, added, removed } of diffArrays(old.split('\n'), now.split('\n'))) {
    for (let step = 0; step < count; step++) {
      if (removed) lines.before.push(next.removed);
      if (added) lines.after.push(next.added);
      next.removed += Number(!added);
      next.added += Number(!removed);
    }
  }
  return sides(
    { path, source: old, lines: lines.before },
    { path, source: now, lines: lines.after },
  );
}

type Version = Pick<FileChange, 'path' | 'source' | 'lines'>;

function sides(old: Version, now: Version): FileChange[] {
  const both: FileChange[] = [
    { side: 'before', ...old, counterpart: now.source },
    { side: 'after', ...now, counterpart: old.source },
  ];
  return both.filter(({ lines }) => lines.length > 0);
}

export function isBuiltFrom(kernel: BuiltKernel, path: string): boolean {
  if (!/\.[cS]$/.test(path))
    return isBuildInput(path, 'pc') && !/^(Documentation|tools)\//.test(path);
  return kernel.objects.includes(path.slice(0, -2));
}
