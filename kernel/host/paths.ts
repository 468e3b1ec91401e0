import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';

/** Whether `path` is `folder` or lies under it. Both must be absolute and free of links. */
export function isWithin(folder: string, path: string): boolean {
  return path === folder || path.startsWith(join(folder, '/'));
}

/** Where a path leads once links are followed, even if its last parts do not exist yet. */
export function resolveLinks(path: string): string {
  const absolute = resolve(path);
  if (existsSync(absolute)) return realpathSync(absolute);
  return join(resolveLinks(dirname(absolute)), basename(absolute));
}
