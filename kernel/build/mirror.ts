// The cache's copy of the sources, with the times that make goes by.
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { remove } from '../cache/cache.ts';
import type { SourceFile, Sources } from '../tree/sources.ts';

/** Kbuild uses relative paths when the objects lie directly under the sources. */
export const OBJECTS_FOLDER = '.build';

/** The content and modification time that a set of objects last saw each source with. */
export type Stamps = Record<string, [id: string, mtimeMs: number]>;

/** Unchanged files keep their times and the others get the present, so make does just enough. */
export function restamp(previous: Stamps, sources: Sources): Stamps {
  const now = Date.now();
  // A new header may hide its namesake further down the include path, which make cannot know.
  const newHeaders = new Set(
    [...sources.keys()]
      .filter((path) => path.endsWith('.h') && !previous[path])
      .map((path) => basename(path)),
  );
  const stamps: Stamps = {};
  for (const [path, { id }] of sources) {
    const stamp = previous[path];
    stamps[path] = stamp?.[0] === id && !newHeaders.has(basename(path)) ? stamp : [id, now];
  }
  return stamps;
}

/**
 * Makes the mirror hold exactly these sources with these times. A time is only ever given to one
 * content of a file, so the mirror needs no record of its own that a kill could leave wrong.
 */
export function syncMirror(mirror: string, sources: Sources, stamps: Stamps): void {
  const missing = new Set(sources.keys());
  const sweep = (prefix: string): void => {
    for (const entry of fs.readdirSync(`${mirror}/${prefix}`, { withFileTypes: true })) {
      const path = prefix + entry.name;
      if (path === OBJECTS_FOLDER) continue;
      const file = `${mirror}/${path}`;
      if (entry.isDirectory() && !sources.has(path)) sweep(`${path}/`);
      else if (Math.round(fs.lstatSync(file).mtimeMs) === stamps[path]?.[1]) missing.delete(path);
      else remove(file);
    }
  };
  sweep('');

  for (const path of missing) place(mirror, path, sources.get(path)!, stamps[path]![1]);
}

function place(mirror: string, path: string, source: SourceFile, mtimeMs: number): void {
  const incoming = join(mirror, '.incoming');
  fs.writeFileSync(incoming, source.read(), { mode: source.executable ? 0o755 : 0o644 });
  fs.utimesSync(incoming, mtimeMs / 1000, mtimeMs / 1000);
  fs.mkdirSync(dirname(join(mirror, path)), { recursive: true });
  fs.renameSync(incoming, join(mirror, path));
}
