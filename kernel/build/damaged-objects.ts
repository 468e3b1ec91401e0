// Make goes by times, and would link an object that has been cut short since the last build.
import fs from 'node:fs';
import { join } from 'node:path';
import { readRecord, remove, writeRecord } from '../cache/cache.ts';
import { filesUnder } from './interruption.ts';
import type { Workspace } from './workspace.ts';

const RECORD = '.sizes.json';

const sizeOf = (file: string): number | undefined =>
  fs.statSync(file, { throwIfNoEntry: false })?.size;

/** Call it once a build has succeeded. */
export function noteSizes({ cache, objects }: Workspace): Promise<void> {
  const sizes = filesUnder(objects)
    .filter((file) => /\.(o|a|gcno)$/.test(file))
    .map((file) => [file.slice(objects.length + 1), sizeOf(file)]);
  return writeRecord(cache, join(objects, RECORD), Object.fromEntries(sizes));
}

/** Call it before a build. Returns whether there were any, which make must then build again. */
export function removeDamagedObjects({ objects }: Workspace): boolean {
  const sizes = readRecord<Record<string, number>>(join(objects, RECORD)) ?? {};
  const damaged = Object.keys(sizes).filter((path) => sizeOf(join(objects, path)) !== sizes[path]);
  for (const path of damaged) remove(join(objects, path.replace(/\.gcno$/, '.o')));
  remove(join(objects, RECORD));
  return damaged.length > 0;
}
