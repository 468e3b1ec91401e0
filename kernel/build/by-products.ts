import fs from 'node:fs';
import { basename, dirname, join, posix } from 'node:path';
import { readRecord } from '../cache/cache.ts';
import { filesUnder } from './interruption.ts';

/** What a build tells besides its image. Paths count from the top of the tree. */
export interface ByProducts {
  /** Every object, without its ".o". */
  readonly objects: readonly string[];
  /** The sources and headers of programs that the build compiled and ran on the host. */
  readonly hostInputs: readonly string[];
  /** The headers that the kernel's objects are made from. */
  readonly headers: readonly string[];
  /** One entry for each warning, with the lines that belong to it. */
  readonly warnings: readonly string[];
}

export const WARNINGS_SUFFIX = '.warnings';
const HEADERS = '.headers.json';
const HOST_FOLDERS = /^(scripts|usr|arch\/[^/]+\/tools)\//;

/** Also copies gcov's notes into `notes`. */
export function collectByProducts(objectsFolder: string, notes: string): ByProducts {
  const objects: string[] = [];
  const hostInputs = new Set<string>();
  const warnings = new Set<string>();
  for (const file of filesUnder(objectsFolder).sort()) {
    const path = file.slice(objectsFolder.length + 1);
    if (path.endsWith('.o')) objects.push(path.slice(0, -2));
    if (path.endsWith('.gcno')) {
      fs.mkdirSync(dirname(join(notes, path)), { recursive: true });
      fs.copyFileSync(file, join(notes, path), fs.constants.COPYFILE_FICLONE);
    }
    if (path.endsWith(WARNINGS_SUFFIX))
      splitWarnings(fs.readFileSync(file, 'utf8')).forEach((each) => warnings.add(each));
    // tools/ has a build of its own, whose paths count from elsewhere. All of it is guarded by name.
    const isCommand = /^\..*\.cmd$/.test(basename(path)) && !path.startsWith('tools/');
    if (isCommand && (HOST_FOLDERS.test(path) || !/\.[oa]\.cmd$/.test(path))) {
      hostInputsIn(fs.readFileSync(file, 'latin1')).forEach((input) => hostInputs.add(input));
    }
  }
  const headers = readRecord<string[]>(join(objectsFolder, HEADERS)) ?? noteHeaders(objectsFolder);
  return { objects, hostInputs: [...hostInputs], headers, warnings: [...warnings] };
}

/** Call it once make has succeeded. It reads too much to be done after every relink. */
export function noteHeaders(objectsFolder: string): string[] {
  const headers = new Set<string>();
  for (const file of filesUnder(objectsFolder).filter((each) => each.endsWith('.o.cmd')))
    for (const [header] of fs.readFileSync(file, 'latin1').matchAll(/(?<= \.\.\/)\S+\.h\b/g))
      headers.add(header);
  const paths = [...headers].map((path) => posix.normalize(path));
  fs.writeFileSync(join(objectsFolder, HEADERS), JSON.stringify(paths));
  return paths;
}

/** Adds those among the files that a relink's objects include. */
export function noteMoreHeaders(objectsFolder: string, files: readonly string[]): void {
  const record = join(objectsFolder, HEADERS);
  const known = readRecord<string[]>(record) ?? noteHeaders(objectsFolder);
  const more = files.filter((path) => path.endsWith('.h') && !path.startsWith('.'));
  fs.writeFileSync(record, JSON.stringify([...new Set([...known, ...more])]));
}

function hostInputsIn(command: string): string[] {
  if (command.includes('-D__KERNEL__') || !/^deps_/m.test(command)) return [];
  return Array.from(command.matchAll(/\s\.\.\/(\S+\.[ch])\b/g), (match) =>
    posix.normalize(match[1]!),
  );
}

export function splitWarnings(output: string): string[] {
  const warnings: string[][] = [];
  let open = false;
  for (const line of output.split('\n')) {
    if (/\bwarning: /i.test(line)) warnings.push([line]);
    else if (open && /^[ \d]+\|/.test(line)) warnings.at(-1)!.push(line);
    else open = false;
    open ||= warnings.at(-1)?.[0] === line;
  }
  return warnings.map((lines) => lines.join('\n'));
}

/** The warnings that only `after` has. One that has merely moved is not new. */
export function newWarnings(before: readonly string[], after: readonly string[]): string[] {
  const gist = (warning: string): string => warning.split('\n')[0]!.replace(/:\d+(:\d+)?:/, ':');
  const old = before.map(gist);
  return after.filter((warning) => {
    const at = old.indexOf(gist(warning));
    if (at >= 0) old.splice(at, 1);
    return at < 0;
  });
}
