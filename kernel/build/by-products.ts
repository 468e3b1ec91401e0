import fs from 'node:fs';
import { basename, dirname, join, posix } from 'node:path';
import { readRecord } from '../cache/cache.ts';
import { outputOf } from '../host/tools.ts';
import { commandFileOf, filesUnder } from './interruption.ts';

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
const WITH_MODULES = /^(crypto|drivers|fs|kernel|lib|net|security)\//;
const HOST_FOLDERS = /^(scripts|usr|arch\/[^/]+\/tools)\//;

/** The objects that the image is linked from, without ".o". */
export function builtInObjects(objectsFolder: string): Set<string> {
  const listing = outputOf(['ar', 't', 'vmlinux.a'], { cwd: objectsFolder });
  return new Set(listing.match(/\S+(?=\.o$)/gm)?.map((path) => posix.normalize(path)));
}

/** The workspace also holds the modules of other reviews, which are no part of this kernel. */
const belongsTo = (linked: ReadonlySet<string>, path: string): boolean =>
  !WITH_MODULES.test(path) || linked.has(path.replace(/\.(o|gcno|o\.warnings)$/, ''));

/** `modular` are the objects of the kernel's modules. It also copies gcov's notes into `notes`. */
export function collectByProducts(
  objectsFolder: string,
  modular: readonly string[],
  notes: string,
): ByProducts {
  const linked = new Set([...builtInObjects(objectsFolder), ...modular]);
  const objects: string[] = [];
  const hostInputs = new Set<string>();
  const warnings = new Set<string>();
  for (const file of filesUnder(objectsFolder).sort()) {
    const path = file.slice(objectsFolder.length + 1);
    if (!path.endsWith('.cmd') && !belongsTo(linked, path)) continue;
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
  const headers = new Set([
    ...(readRecord<string[]>(join(objectsFolder, HEADERS)) ?? noteHeaders(objectsFolder)),
    ...headersOf(objectsFolder, modular),
  ]);
  return { objects, hostInputs: [...hostInputs], headers: [...headers], warnings: [...warnings] };
}

function headersOf(objectsFolder: string, objects: Iterable<string>): string[] {
  const headers = new Set<string>();
  for (const object of objects) {
    const file = commandFileOf(join(objectsFolder, `${object}.o`));
    const text = fs.existsSync(file) ? fs.readFileSync(file, 'latin1') : '';
    for (const [header] of text.matchAll(/(?<= \.\.\/)\S+\.h\b/g)) headers.add(header);
  }
  return [...headers].map((path) => posix.normalize(path));
}

/** Those of the image. Call it once make has succeeded: it reads too much to be done after every relink. */
export function noteHeaders(objectsFolder: string): string[] {
  const paths = headersOf(objectsFolder, builtInObjects(objectsFolder));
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
