// Finds the files around a driver's source, and those through which it gets compiled.
import { posix } from 'node:path';
import type { Condition } from '../options/condition.ts';
import { Makefiles } from '../options/makefiles.ts';
import { isBuildInput } from '../tree/source-filter.ts';
import { type KernelTree, pathsIn } from '../tree/tree.ts';

/** As in drivers/net/ethernet/VENDOR. A folder above that holds unrelated drivers. */
const VENDOR_DEPTH = 4;
/** A link to a folder could lead in a circle. */
const DEEPEST = 8;

export function filesUnder(tree: KernelTree, folder: string, depth = DEEPEST): string[] {
  return pathsIn(tree, folder).flatMap((path) => {
    if (posix.extname(path) !== '' || tree.read(path) !== undefined)
      return isBuildInput(path, 'whole') ? [path] : [];
    return depth > 0 ? filesUnder(tree, path, depth - 1) : [];
  });
}

/** The files that most likely include this one, or are included by it. */
export function neighboursOf(tree: KernelTree, path: string): string[] {
  const folders = posix.dirname(path).split('/');
  return folders.length < VENDOR_DEPTH
    ? filesUnder(tree, folders.join('/'), 0)
    : filesUnder(tree, folders.slice(0, VENDOR_DEPTH).join('/'));
}

/** The sources whose objects would hold this file: itself, or else those that include it. Nearest first. */
export function sourcesFor(tree: KernelTree, path: string): string[] {
  const makefiles = new Makefiles(tree);
  const hasObject = (each: string): boolean =>
    /\.[cS]$/.test(each) && makefiles.conditionFor(each) !== false;
  if (hasObject(path)) return [path];
  const includes = neighboursOf(tree, path).map((file) => ({
    file,
    names: Array.from(
      tree.read(file)?.matchAll(/^\s*#\s*include\s*["<]([^">]+)/gm) ?? [],
      ([, name]) => posix.normalize(`/${name!}`),
    ),
  }));
  const found = new Set([path]);
  for (const included of found)
    for (const { file, names } of includes)
      if (names.some((name) => included.endsWith(name))) found.add(file);
  // A namesake of the header may be what a file in another folder includes.
  const isNear = (file: string): number => Number(file.startsWith(`${posix.dirname(path)}/`));
  return [...found].filter(hasObject).sort((a, b) => isNear(b) - isNear(a));
}

/** Those of the sources that a kernel with these options compiles. */
export function configuredAmong(
  sources: readonly string[],
  tree: KernelTree,
  options: ReadonlySet<string>,
): string[] {
  const holds = (condition: Condition): boolean => {
    if (typeof condition === 'boolean') return condition;
    if (condition.kind === 'option') return options.has(condition.name);
    if (condition.kind === 'not') return !holds(condition.of);
    if (condition.kind === 'all') return condition.of.every(holds);
    return condition.kind !== 'any' || condition.of.some(holds);
  };
  const makefiles = new Makefiles(tree);
  return sources.filter((source) => holds(makefiles.conditionFor(source)));
}
