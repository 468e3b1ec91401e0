// Keeps the cache within its limit.
import fs from 'node:fs';
import { join } from 'node:path';
import { GROWN, cleanUp, openCache, readRecord, remove, writeRecord } from './cache.ts';
import { errorCode } from '../errors.ts';
import { tryLock, withLock } from '../host/lock.ts';
import { runGroup } from '../host/process-group.ts';

export const DEFAULT_LIMIT_BYTES = 10 * 2 ** 30;

const KEY = /^[0-9a-f]{32}(\.json)?$/;
// The folder may be one of the user's own, so only what bears one of our names is ever removed.
const OURS = {
  scratch: /^run-\w{6}$/,
  runs: KEY,
  kernels: KEY,
  agents: KEY,
  headers: KEY,
  corpus: /^traces\.json\.gz$/,
  trees: KEY,
  workspaces: /^\d+\.\d+(-qemu)?(-kasan|-unchecked)?(-(small|wide)(\+[\w-]+)*)?$/,
};

export interface CacheEntry {
  readonly kind: keyof typeof OURS;
  readonly path: string;
  readonly bytes: number;
  readonly usedAt: number;
  readonly grownAt?: number;
}

const SIZES = 'entry-sizes.json';

const lockOf = (cache: string): string => join(cache, 'in-use.lock');

/**
 * Runs share the cache, and nothing is removed while any of them is at work. The last to finish
 * brings it down to its limit, and sweeps up after runs that were killed.
 */
export async function usingCache<Result>(
  cache: string,
  limitBytes: number,
  work: () => Promise<Result>,
): Promise<Result> {
  try {
    return await withLock(lockOf(cache), () => {}, work, 'shared');
  } finally {
    await cleanUp('trim the cache', () => tryLock(lockOf(cache), () => trim(cache, limitBytes)));
  }
}

/** Waits for other runs to finish. Returns the bytes freed. */
export async function cleanCache(dir: string, onWait: () => void): Promise<number> {
  if (!fs.existsSync(dir)) return 0;
  const cache = openCache(dir);
  return withLock(lockOf(cache), onWait, async () => {
    const entries = await cacheEntries(cache);
    entries.forEach(({ path }) => discard(cache, path));
    return totalBytes(entries);
  });
}

/** Of the `known` ones, only those that may have grown since are measured again. */
export async function cacheEntries(
  cache: string,
  known: readonly CacheEntry[] = [],
): Promise<CacheEntry[]> {
  const found = Object.entries(OURS).flatMap(([kind, pattern]) =>
    (unlessGone(() => fs.readdirSync(join(cache, kind))) ?? [])
      .filter((name) => pattern.test(name))
      .map((name) => ({ kind: kind as CacheEntry['kind'], path: join(cache, kind, name) })),
  );
  const entries = found.map((entry) => {
    const usedAt = modified(entry.path) ?? 0;
    const grownAt =
      (entry.kind === 'workspaces' ? modified(join(entry.path, GROWN)) : undefined) ?? usedAt;
    const same = known.find((each) => each.path === entry.path && each.grownAt === grownAt);
    return { ...entry, usedAt, grownAt, bytes: same?.bytes ?? 0 };
  });
  const unmeasured = entries.filter(({ bytes }) => bytes === 0).map(({ path }) => path);
  const sizes = new Map<string, number>();
  if (unmeasured.length > 0)
    await runGroup(['du', '-sk', ...unmeasured], { cwd: cache }, (line) => {
      sizes.set(line.slice(line.indexOf('\t') + 1), parseInt(line, 10) * 1024);
    });
  return entries.map((entry) => ({ ...entry, bytes: sizes.get(entry.path) ?? entry.bytes }));
}

async function trim(cache: string, limitBytes: number): Promise<void> {
  const record = join(cache, SIZES);
  const known = readRecord<CacheEntry[]>(record);
  const entries = await cacheEntries(cache, Array.isArray(known) ? known : []);
  // The corpus may have taken hours, a workspace takes minutes to make again, and anything else seconds.
  const rank = ({ kind }: CacheEntry): number =>
    kind === 'scratch' ? 0 : kind === 'corpus' ? 3 : kind === 'workspaces' ? 2 : 1;
  let left = totalBytes(entries);
  for (const entry of entries.toSorted((a, b) => rank(a) - rank(b) || a.usedAt - b.usedAt)) {
    if (left <= limitBytes && entry.kind !== 'scratch') break;
    // One entry that cannot go must not keep the others.
    await cleanUp(`remove ${entry.path}`, () => discard(cache, entry.path));
    left -= entry.bytes;
  }
  await writeRecord(cache, record, entries);
}

const modified = (path: string): number | undefined =>
  fs.statSync(path, { throwIfNoEntry: false })?.mtimeMs;

function totalBytes(entries: readonly CacheEntry[]): number {
  return entries.reduce((sum, { bytes }) => sum + bytes, 0);
}

/** Moves it first, so that a kill leaves no half of it in use. */
function discard(cache: string, path: string): void {
  fs.mkdirSync(join(cache, 'scratch'), { recursive: true });
  const bin = fs.mkdtempSync(join(cache, 'scratch', 'run-'));
  unlessGone(() => fs.renameSync(path, join(bin, 'old')));
  remove(bin);
}

/** A command that takes no lock, such as `doctor`, removes its own scratch folder at any time. */
function unlessGone<Value>(work: () => Value): Value | undefined {
  try {
    return work();
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
    return undefined;
  }
}
