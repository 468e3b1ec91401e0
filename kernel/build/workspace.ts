import fs from 'node:fs';
import { dirname, join } from 'node:path';
import {
  markGrown,
  markUsed,
  publish,
  readRecord,
  remove,
  withScratch,
  writeRecord,
} from '../cache/cache.ts';
import { repairIfInterrupted } from './interruption.ts';
import { withLock } from '../host/lock.ts';
import { OBJECTS_FOLDER, restamp, type Stamps, syncMirror } from './mirror.ts';
import { type Profile, workspaceName } from './profile.ts';
import { runGroup } from '../host/process-group.ts';
import type { Sources } from '../tree/sources.ts';

/** Where one kernel series is built, by one run at a time. */
export interface Workspace {
  readonly cache: string;
  readonly profile: Profile;
  readonly mirror: string;
  readonly objects: string;
  /** Earlier sets of objects, kept for going back after a costly change. */
  readonly spares: string;
  readonly lockFd: number;
}

/** What a set of objects was made from. It lies among them, and so moves with them. */
interface Origin {
  toolchain: string;
  stamps: Stamps;
}

const ORIGIN_FILE = '.origin.json';
const MOST_SPARES = 4;
/** A header or a Makefile can cost as much as this many C files. */
const COSTLY = 100;

export function withWorkspace<Result>(
  cache: string,
  version: string,
  profile: Profile,
  onWait: () => void,
  work: (workspace: Workspace) => Promise<Result>,
): Promise<Result> {
  const folder = join(cache, 'workspaces', workspaceName(version, profile));
  const [mirror, spares] = [join(folder, 'linux'), join(folder, 'shelf')];
  const objects = join(mirror, OBJECTS_FOLDER);
  for (const path of [mirror, spares]) fs.mkdirSync(path, { recursive: true });
  return withLock(join(folder, 'lock'), onWait, (lockFd) =>
    work({ cache, profile, mirror, objects, spares, lockFd }),
  );
}

/**
 * Puts the sources in the mirror, and beside them the objects that leave make the least to do.
 * Gives the paths that differ from what those objects were made from.
 */
export async function loadSources(
  workspace: Workspace,
  sources: Sources,
  toolchain: string,
): Promise<string[]> {
  const { cache, mirror, objects } = workspace;
  markUsed(dirname(mirror));
  const previous = await takeNearestObjects(workspace, sources, toolchain);
  repairIfInterrupted(objects);
  // Make would go on linking the object of a source that has gone.
  for (const path of Object.keys(previous)) {
    if (!sources.has(path) && isCompiled(path)) remove(join(objects, `${path.slice(0, -1)}o`));
  }
  const stamps = restamp(previous, sources);
  await writeRecord(cache, join(objects, ORIGIN_FILE), { toolchain, stamps } satisfies Origin);
  syncMirror(mirror, sources, stamps);
  return differing(previous, sources);
}

async function takeNearestObjects(
  workspace: Workspace,
  sources: Sources,
  toolchain: string,
): Promise<Stamps> {
  const { cache, objects } = workspace;
  let nearest = { folder: objects, stamps: {} as Stamps, cost: Infinity };
  for (const folder of [objects, ...sparesNewestFirst(workspace)]) {
    const origin = readRecord<Origin>(join(folder, ORIGIN_FILE));
    if (origin?.toolchain !== toolchain) {
      await discard(cache, folder);
      continue;
    }
    const cost = rebuildCost(origin.stamps, sources);
    if (cost < nearest.cost) nearest = { folder, stamps: origin.stamps, cost };
    if (cost < COSTLY) break;
  }

  if (nearest.folder !== objects) {
    if (fs.existsSync(objects)) keepAsSpare(workspace, objects);
    fs.renameSync(nearest.folder, objects);
  }
  if (nearest.cost >= COSTLY && nearest.cost < Infinity) {
    await withScratch(cache, async (scratch) => {
      // Unlike Node's copy, cp keeps times to the nanosecond. Without a copy we are only slower.
      const { status } = await runGroup(['cp', '-a', objects, 'copy'], { cwd: scratch });
      if (status === 0) keepAsSpare(workspace, join(scratch, 'copy'));
    });
  }
  for (const old of sparesNewestFirst(workspace).slice(MOST_SPARES)) await discard(cache, old);
  return nearest.stamps;
}

function differing(stamps: Stamps, sources: Sources): string[] {
  return [...new Set([...Object.keys(stamps), ...sources.keys()])].filter(
    (path) => stamps[path]?.[0] !== sources.get(path)?.id,
  );
}

function rebuildCost(stamps: Stamps, sources: Sources): number {
  return differing(stamps, sources).reduce(
    (cost, path) => cost + (isCompiled(path) ? 1 : COSTLY),
    0,
  );
}

export function isCompiled(path: string): boolean {
  return /\.[cS]$/.test(path);
}

function sparesNewestFirst({ spares }: Workspace): string[] {
  return spareNumbers(spares).map((number) => join(spares, String(number)));
}

function keepAsSpare({ spares }: Workspace, folder: string): void {
  markGrown(dirname(spares));
  publish(folder, join(spares, String((spareNumbers(spares)[0] ?? 0) + 1)));
}

function spareNumbers(spares: string): number[] {
  const numbers = fs.readdirSync(spares).map(Number).filter(Number.isInteger);
  return numbers.sort((a, b) => b - a);
}

/** Moves the folder away first, so that a kill cannot leave half of it in use. */
async function discard(cache: string, folder: string): Promise<void> {
  if (!fs.existsSync(folder)) return;
  await withScratch(cache, (scratch) => fs.renameSync(folder, join(scratch, 'discarded')));
}
