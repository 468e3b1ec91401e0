import { lstatSync } from 'node:fs';
import { basename, dirname, extname, join } from 'node:path';
import type { KernelTree } from './tree.ts';

// What a patch may not touch unasked, because it would run on the host or reach outside the tree.

const HOST_TOOLS =
  /^(scripts|usr|arch\/[^/]+\/tools|tools\/(objtool|lib|build|scripts|include|arch))\//;
const NEVER_BUILT = /^(tools|Documentation)\//;
const RULES = /^(Makefile|Kbuild|Kconfig)|\.(mk|include)$/;
const SCRIPT = /\.(sh|pl|pm|py|awk|bc|sed|y|l)$/;

/** Whether the build runs this file on the host, or would be steered by it. */
export function steersBuild(path: string, tree: KernelTree): boolean {
  if (HOST_TOOLS.test(path)) return true;
  // Documentation/Kconfig is read like any other.
  if (NEVER_BUILT.test(path)) return /^Documentation\/Kconfig/.test(path);
  if (RULES.test(basename(path)) || SCRIPT.test(path) || tree.read(path)?.startsWith('#!'))
    return true;
  const rules = tree.read(join(dirname(path), 'Makefile'))?.replaceAll('\\\n', ' ') ?? '';
  const programs = (rules.match(/^hostprogs.*/gm) ?? []).flatMap((line) => line.split(/\s+/));
  return programs.includes(basename(path, extname(path)));
}

/** The part of the path that is a symbolic link, if one is. */
export function linkOnPath(path: string, tree: KernelTree): string | undefined {
  const parts = path.split('/');
  for (let length = 1; length <= parts.length; length++) {
    const prefix = parts.slice(0, length).join('/');
    try {
      if (lstatSync(join(tree.path, prefix)).isSymbolicLink()) return prefix;
    } catch {
      return undefined;
    }
  }
  return undefined;
}
