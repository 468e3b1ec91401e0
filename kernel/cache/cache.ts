import fs from 'node:fs';
import { homedir } from 'node:os';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { digest } from './digest.ts';
import { errorCode, KernelSetupError } from '../errors.ts';
import { isWithin, resolveLinks } from '../host/paths.ts';

/*
 * kernels/KEY/        a finished kernel and its configuration
 * runs/KEY/           what an unpatched kernel made of a batch of traces
 * corpus/             the traces that `explore` has added to those that the package ships
 * agents/KEY          a compiled guest agent
 * headers/KEY/        the headers that a tree exports to programs
 * trees/KEY.json      the hashes of one tree's files, to spare reading them again
 * workspaces/SERIES/  where make runs, one for each set of options
 * entry-sizes.json    what each of these took when the cache was last trimmed
 * scratch/            work in progress, which takes its final name by an atomic rename
 */

const REMEDY = 'Choose another folder with --cache or PATCHWITNESS_CACHE.';

export function defaultCacheDir(): string {
  const { PATCHWITNESS_CACHE: own, XDG_CACHE_HOME: shared } = process.env;
  if (own) return resolve(own);
  // The XDG specification says to ignore a relative path.
  return join(shared && isAbsolute(shared) ? shared : join(homedir(), '.cache'), 'patchwitness');
}

/** Creates the cache if need be, and returns its real path. */
export function openCache(dir: string, treePath?: string): string {
  const cache = resolveLinks(dir);
  if (treePath !== undefined && isWithin(treePath, cache)) {
    throw new KernelSetupError(
      `The cache ${dir} is inside the kernel tree, which is never written to. ${REMEDY}`,
    );
  }
  if (treePath !== undefined && isWithin(join(cache, 'workspaces'), treePath)) {
    throw new KernelSetupError(`The kernel tree is one of the cache's own copies. ${REMEDY}`);
  }
  if (treePath !== undefined && /[\s:]/.test(cache)) {
    throw new KernelSetupError(
      `The kernel cannot be built in ${cache}: the path has a space or a colon. ${REMEDY}`,
    );
  }
  try {
    fs.mkdirSync(join(cache, 'scratch'), { recursive: true });
    fs.accessSync(cache, fs.constants.W_OK);
  } catch (error) {
    throw new KernelSetupError(`The cache ${dir} is not writable (${errorCode(error)}). ${REMEDY}`);
  }
  return cache;
}

/** Lends an empty folder on the cache's file system. */
export async function withScratch<Result>(
  cache: string,
  use: (folder: string) => Result | Promise<Result>,
): Promise<Result> {
  const folder = fs.mkdtempSync(join(cache, 'scratch', 'run-'));
  try {
    return await use(folder);
  } finally {
    await cleanUp(`remove ${folder}`, () => remove(folder));
  }
}

/**
 * Clean-up that fails is only warned of. Thrown, its error would replace the command's own error
 * or result, and the next run sweeps up what is left.
 */
export async function cleanUp(what: string, work: () => unknown): Promise<void> {
  try {
    await work();
  } catch (error) {
    const why = error instanceof Error ? error.message : String(error);
    process.stderr.write(`patchwitness: could not ${what}: ${why}\n`);
  }
}

/** Gives a finished file or folder its name. If another run was first, its result is as good. */
export function publish(finished: string, destination: string): void {
  fs.mkdirSync(dirname(destination), { recursive: true });
  try {
    fs.renameSync(finished, destination);
  } catch (error) {
    if (errorCode(error) !== 'ENOTEMPTY' && errorCode(error) !== 'EEXIST') throw error;
  }
}

/** Writes a file that no other run can see half-written. */
export function publishFile(cache: string, path: string, content: string | Buffer): Promise<void> {
  return withScratch(cache, (scratch) => {
    fs.writeFileSync(join(scratch, 'file'), content);
    publish(join(scratch, 'file'), path);
  });
}

/** An object's first field is the checksum of the rest. The records of earlier releases have none. */
const CHECKSUM_FIELD = /^\{"#":"([^"]*)",/;

export function writeRecord(cache: string, path: string, value: unknown): Promise<void> {
  const text = JSON.stringify(value);
  return publishFile(cache, path, text.replace(/^\{(?=")/, `{"#":"${digest(text)}",`));
}

/** A record that is missing or damaged only means that its work is done again. */
export function readRecord<Value>(path: string): Value | undefined {
  try {
    const stored = fs.readFileSync(path, 'utf8');
    const checksum = CHECKSUM_FIELD.exec(stored)?.[1];
    const text = stored.replace(CHECKSUM_FIELD, '{');
    return checksum && checksum !== digest(text) ? undefined : (JSON.parse(text) as Value);
  } catch {
    return undefined;
  }
}

/** For records that are large, and pack well. */
export function writePacked(cache: string, path: string, value: unknown): Promise<void> {
  return publishFile(cache, path, gzipSync(JSON.stringify(value), { level: 1 }));
}

/** As `readRecord`, and marks it as used. */
export function readPacked<Value>(path: string): Value | undefined {
  try {
    const value = JSON.parse(gunzipSync(fs.readFileSync(path)).toString()) as Value;
    markUsed(path);
    return value;
  } catch {
    return undefined;
  }
}

/** What was used longest ago goes first when the cache is over its limit. */
export function markUsed(path: string): void {
  const now = new Date();
  fs.utimesSync(path, now, now);
}

/** An entry with this file is measured again only once the file is newer. Measuring a workspace is slow. */
export const GROWN = '.grown';

export function markGrown(entry: string): void {
  fs.writeFileSync(join(entry, GROWN), String(Date.now()));
}

export function remove(path: string): void {
  fs.rmSync(path, { recursive: true, force: true, maxRetries: 3 });
}
