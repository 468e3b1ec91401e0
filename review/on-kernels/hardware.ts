// Tells which changed files are drivers that no guest kernel can run.
import { posix } from 'node:path';
import { isBuildInput } from '../../kernel/tree/source-filter.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import type { Applied } from '../../mail/apply.ts';
import { changesOfPatch } from '../coverage/changed-files.ts';
import type { Options } from '../options.ts';
import { optionsForPatch } from './option-sets.ts';

export function hardwarePaths(tree: KernelTree, application: Applied, options: Options): string[] {
  const drivers = application.edits
    .map(({ path }) => path)
    .filter((path) => /^(drivers|sound)\//.test(path));
  // A Makefile or Kconfig file goes with the sources beside it.
  const isOutside = (path: string): boolean =>
    !isBuildInput(/\.[chS]$/.test(path) ? path : `${posix.dirname(path)}/any.c`, 'wide');
  if (!drivers.some((path) => /\.[chS]$/.test(path) && !isOutside(path)))
    return drivers.filter(isOutside);

  // Some folders, such as drivers/net/phy, hold both kinds. There the guest's options decide.
  const changes = changesOfPatch(tree, application);
  const { choose, explained } = optionsForPatch(tree, application.edits, changes, options);
  choose({ runner: options.runner ?? 'uml', sanitize: options.sanitize ?? true }, () => {});
  const isLeftOut = (path: string): boolean => {
    const own = explained().filter((change) => change.path === path);
    return (
      own.length > 0 && own.every(({ lines, leftOut }) => lines.every((line) => leftOut?.has(line)))
    );
  };
  return drivers.filter((path) => isOutside(path) || isLeftOut(path));
}
