// The files that a build may read, each with a hash of its content.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { readRecord, writeRecord } from '../cache/cache.ts';
import { digest } from '../cache/digest.ts';
import { KernelSetupError } from '../errors.ts';
import { commandFileName, isBuildInput, isSourceFolder, type Scope } from './source-filter.ts';
import { type Edit, fileInTree, type KernelTree, unreadable } from './tree.ts';

export interface SourceFile {
  /** Changes with the content and with the right to execute, and with nothing else. */
  readonly id: string;
  readonly executable: boolean;
  read(): Buffer;
}

/** Everything that one build may read, by path. */
export type Sources = ReadonlyMap<string, SourceFile>;

type KnownHashes = Record<string, [signature: string, hash: string]>;

/** A file this fresh could change again without its timestamps showing it. */
const SETTLED_AFTER_MS = 2000;

export async function scanTree(tree: KernelTree, scope: Scope, cache: string): Promise<Sources> {
  const record = join(cache, 'trees', `${digest(`${scope} ${tree.path}`)}.json`);
  const known = readRecord<KnownHashes>(record) ?? {};
  const settledBefore = Date.now() - SETTLED_AFTER_MS;
  const sources = new Map<string, SourceFile>();
  let learned = false;
  for (const path of listBuildInputs(tree, scope)) {
    const file = `${tree.path}/${path}`;
    const { size, ino, mode, mtimeMs, ctimeMs } = reading(file, () => statSync(file));
    const signature = `${size} ${ino} ${mtimeMs} ${ctimeMs}`;
    let [knownSignature, hash] = known[path] ?? ['', ''];
    if (knownSignature !== signature) {
      hash = digest(reading(file, () => readFileSync(file)));
      knownSignature = ctimeMs < settledBefore ? signature : '';
      known[path] = [knownSignature, hash];
      learned = true;
    }
    sources.set(
      path,
      sourceFile(hash, isExecutable(mode), () => readUnchanged(file, hash)),
    );
  }
  if (learned) await writeRecord(cache, record, known);
  return sources;
}

export function listBuildInputs(tree: KernelTree, scope: Scope): string[] {
  const paths: string[] = [];
  const visit = (prefix: string): void => {
    const folder = `${tree.path}/${prefix}`;
    const entries = reading(folder, () => readdirSync(folder, { withFileTypes: true }));
    const names = new Set(entries.map((entry) => entry.name));
    // A build with O= may have put its output anywhere in the tree.
    if (prefix !== '' && names.has('.config')) return;
    for (const entry of entries) {
      const path = prefix + entry.name;
      if (entry.isDirectory()) {
        if (isSourceFolder(path)) visit(`${path}/`);
      } else if (isBuildInput(path, scope) && !names.has(commandFileName(entry.name))) {
        if (entry.isFile() || fileInTree(tree.path, path) !== undefined) paths.push(path);
      }
    }
  };
  visit('');
  return paths;
}

export function applyEdits(sources: Sources, edits: readonly Edit[], scope: Scope): Sources {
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

function reading<Result>(path: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw unreadable(path, error);
  }
}
