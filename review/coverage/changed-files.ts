import { basename, dirname } from 'node:path';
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
  /** By line, why the kernel's options leave it out. */
  readonly leftOut?: ReadonlyMap<number, string>;
}

export interface ChangedFile extends FileChange {
  /** Whether the build reads it at all. */
  readonly built: boolean;
  /** The lines that #if leaves out of its kernel. */
  readonly switchedOff?: ReadonlySet<number>;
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

/** Of the files that a build may read. */
export async function differingFiles(
  trees: readonly [KernelTree, KernelTree],
  cache: string,
): Promise<string[]> {
  const scans = await Promise.all(trees.map((tree) => scanTree(tree, 'wide', cache)));
  const [before, after] = scans as [Sources, Sources];
  return [...new Set([...before.keys(), ...after.keys()])]
    .filter((path) => before.get(path)?.id !== after.get(path)?.id)
    .sort();
}

/** Those that one of the kernels is built from. */
export function builtFiles(paths: readonly string[], kernels: readonly BuiltKernel[]): string[] {
  return paths.filter((path) =>
    /\.[cSh]$/.test(path)
      ? kernels.some((kernel) => isCompiledInto(kernel, path))
      : path.startsWith('net/'),
  );
}

/** Undefined if the files are too many. */
export function changesOfTrees(
  [before, after]: readonly [KernelTree, KernelTree],
  paths: readonly string[],
): FileChange[] | undefined {
  if (paths.length > MAX_DIFFERING_FILES) return undefined;
  return paths.flatMap((path) =>
    changesBetween(path, before.read(path) ?? '', after.read(path) ?? ''),
  );
}

/** Two series differ in thousands of files, and nobody would read their coverage. */
export const MAX_DIFFERING_FILES = 1000;

export function changesBetween(path: string, old: string, now: string): FileChange[] {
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

/** As `isBuiltFrom`, but a header counts only if a compiled file includes it. */
export function isCompiledInto(kernel: BuiltKernel, path: string): boolean {
  if (path.endsWith('.rs')) return false;
  return path.endsWith('.h') ? kernel.headers.includes(path) : isBuiltFrom(kernel, path);
}

export function isBuiltFrom(kernel: BuiltKernel, path: string): boolean {
  if (!/\.[cS]$/.test(path))
    return isBuildInput(path, 'wide') && !/^(Documentation|tools)\//.test(path);
  const isObject = (source: string): boolean =>
    /\.[cS]$/.test(source) && kernel.objects.includes(source.slice(0, -2));
  // A few C files are compiled only as part of one beside them.
  const include = `#include "${basename(path)}"`;
  return (
    isObject(path) ||
    kernel
      .filesIn(dirname(path))
      .some((each) => isObject(each) && kernel.read(each)?.includes(include))
  );
}
