// The files that a build may read, each with a hash of its content.
import { readFileSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { readRecord, writeRecord } from '../cache/cache.ts';
import { digest } from '../cache/digest.ts';
import { KernelSetupError } from '../errors.ts';
import { type Listings, listBuildInputs, reading, signatureOf } from './listing.ts';
import { FILTER, isBuildInput, type Scope } from './source-filter.ts';
import type { Edit, KernelTree } from './tree.ts';

export interface SourceFile {
  /** Changes with the content and with the right to execute, and with nothing else. */
  readonly id: string;
  readonly executable: boolean;
  read(): Buffer;
}

/** Everything that one build may read, by path. */
export type Sources = ReadonlyMap<string, SourceFile>;

type KnownHashes = Record<string, [signature: string, hash: string]>;

export async function scanTree(tree: KernelTree, scope: Scope, cache: string): Promise<Sources> {
  const record = join(cache, 'trees', `${digest(`${scope} ${tree.path}`)}.json`);
  const known = readRecord<KnownHashes>(record) ?? {};
  // A later release may take other files, so its filter is part of the key.
  const listed = join(cache, 'trees', `${digest(`${scope} ${tree.path} ${FILTER}`)}.json`);
  const listings = readRecord<Listings>(listed) ?? {};
  const now = Date.now();
  const sources = new Map<string, SourceFile>();
  let learned = false;
  for (const path of listBuildInputs(tree, scope, listings, () => (learned = true))) {
    const file = `${tree.path}/${path}`;
    const stats = reading(file, () => statSync(file));
    const signature = signatureOf(stats, now);
    if (signature === '' || known[path]?.[0] !== signature) {
      known[path] = [signature, digest(reading(file, () => readFileSync(file)))];
      learned = true;
    }
    const hash = known[path]![1];
    sources.set(
      path,
      sourceFile(hash, isExecutable(stats.mode), () => readUnchanged(file, hash)),
    );
  }
  if (learned) {
    await writeRecord(cache, record, known);
    await writeRecord(cache, listed, listings);
  }
  return sources;
}

export function applyEdits(sources: Sources, edits: readonly Edit[], scope: Scope): Sources {
  if (edits.length === 0) return sources;
  const edited = new Map(sources);
  for (const edit of edits) {
    const path = posix.normalize(edit.path);
    if (/^(\/|\.\.(\/|$))/.test(path)) {
      throw new KernelSetupError(`The patch names ${edit.path}, which is outside the kernel tree.`);
    }
    if (edit.content === null) {
      edited.delete(path);
    } else if (isBuildInput(path, scope)) {
      const content = Buffer.from(edit.content, 'latin1');
      const executable =
        edit.mode === undefined ? (edited.get(path)?.executable ?? false) : isExecutable(edit.mode);
      edited.set(
        path,
        sourceFile(digest(content), executable, () => content),
      );
    }
  }
  return edited;
}

/** One key for the names and contents of the files that `select` takes. */
export function sourcesKey(
  sources: Sources,
  select: (path: string) => boolean = () => true,
): string {
  const paths = [...sources.keys()].filter(select).sort();
  return digest(paths.map((path) => `${path}\0${sources.get(path)!.id}\0`).join(''));
}

function sourceFile(hash: string, executable: boolean, read: () => Buffer): SourceFile {
  return { id: executable ? `${hash}x` : hash, executable, read };
}

function isExecutable(mode: number | string): boolean {
  return ((typeof mode === 'string' ? parseInt(mode, 8) : mode) & 0o100) !== 0;
}

function readUnchanged(file: string, hash: string): Buffer {
  const content = reading(file, () => readFileSync(file));
  if (digest(content) === hash) return content;
  throw new KernelSetupError(`${file} changed during the run. Run again once the tree is at rest.`);
}
