// Lists the files that a build may read. A folder that has not changed need not be read again.
import { type Stats, readdirSync, statSync } from 'node:fs';
import { commandFileName, isBuildInput, isSourceFolder, type Scope } from './source-filter.ts';
import { fileInTree, type KernelTree, unreadable } from './tree.ts';

/** The names that matter in a folder. A subfolder's ends in "/", and a link's in "/@". */
export type Listings = Record<string, [signature: string, names: string[]]>;

/** What is this fresh could change again without its timestamps showing it. */
const SETTLED_AFTER_MS = 2000;

/** It changes whenever the content does. Empty if that cannot be relied on yet. */
export function signatureOf({ size, ino, mtimeMs, ctimeMs }: Stats, now: number): string {
  return ctimeMs < now - SETTLED_AFTER_MS ? `${size} ${ino} ${mtimeMs} ${ctimeMs}` : '';
}

/** `known` is brought up to date. */
export function listBuildInputs(
  tree: KernelTree,
  scope: Scope,
  known: Listings = {},
  onLearn = (): void => {},
): string[] {
  const paths: string[] = [];
  const now = Date.now();
  const visit = (prefix: string): void => {
    const folder = `${tree.path}/${prefix}`;
    const signature = signatureOf(
      reading(folder, () => statSync(folder)),
      now,
    );
    if (signature === '' || known[prefix]?.[0] !== signature) {
      known[prefix] = [signature, namesIn(folder, prefix, scope)];
      onLearn();
    }
    for (const name of known[prefix]![1]) {
      const path = prefix + name;
      if (name.endsWith('/')) visit(path);
      else if (!name.endsWith('/@')) paths.push(path);
      else if (fileInTree(tree.path, path.slice(0, -2))) paths.push(path.slice(0, -2));
    }
  };
  visit('');
  return paths;
}

function namesIn(folder: string, prefix: string, scope: Scope): string[] {
  const entries = reading(folder, () => readdirSync(folder, { withFileTypes: true }));
  const names = new Set(entries.map((entry) => entry.name));
  // A build with O= may have put its output anywhere in the tree.
  if (prefix !== '' && names.has('.config')) return [];
  return entries.flatMap((entry) => {
    const { name } = entry;
    if (entry.isDirectory()) return isSourceFolder(prefix + name) ? `${name}/` : [];
    if (!isBuildInput(prefix + name, scope) || names.has(commandFileName(name))) return [];
    return entry.isFile() ? name : `${name}/@`;
  });
}

export function reading<Result>(path: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw unreadable(path, error);
  }
}
