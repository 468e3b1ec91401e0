// Repairs the objects after a make that was killed.
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { remove } from '../cache/cache.ts';
import { commandFileName } from '../tree/source-filter.ts';

const MARKER = '.unfinished';

export function markUnfinished(objects: string): void {
  fs.writeFileSync(join(objects, MARKER), '');
}

export function markFinished(objects: string): void {
  remove(join(objects, MARKER));
}

/**
 * A killed make leaves half-written files that look up to date. This removes all that it wrote,
 * except the objects that it provably finished, so that a long build resumes where it stopped.
 */
export function repairIfInterrupted(objects: string): void {
  const started = modified(join(objects, MARKER));
  if (started === undefined) return;
  const written = filesUnder(objects).filter(
    (file) => basename(file) !== MARKER && modified(file)! >= started,
  );
  const finished = new Set(
    written
      .filter(isFinishedObject)
      .flatMap((object) => [
        object,
        commandFileOf(object),
        object.replace(/\.o$/, '.gcno'),
        `${object}.warnings`,
      ]),
  );
  for (const file of written.filter((file) => !finished.has(file))) {
    remove(file);
    // The compiler writes its coverage notes before it replaces the object.
    if (file.endsWith('.gcno')) remove(file.replace(/\.gcno$/, '.o'));
  }
  markFinished(objects);
}

/** Kbuild writes an object's dependencies once the compiler is done, and ends them in this way. */
function isFinishedObject(file: string): boolean {
  if (!file.endsWith('.o')) return false;
  const commandFile = commandFileOf(file);
  if ((modified(commandFile) ?? -Infinity) < modified(file)!) return false;
  return /\n\$\(deps_\S+\):\n$/.test(fs.readFileSync(commandFile, 'latin1').slice(-1000));
}

/** Node's own recursive listing would follow Kbuild's link back to the sources, round and round. */
export function filesUnder(folder: string): string[] {
  return fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = `${folder}/${entry.name}`;
    if (entry.isDirectory()) return filesUnder(path);
    return entry.isFile() ? [path] : [];
  });
}

export function commandFileOf(file: string): string {
  return join(dirname(file), commandFileName(basename(file)));
}

function modified(path: string): number | undefined {
  const stats = fs.lstatSync(path, { throwIfNoEntry: false });
  return stats?.isFile() ? stats.mtimeMs : undefined;
}
