import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { basename, isAbsolute, join } from 'node:path';
import { errorCode, KernelSetupError } from '../errors.ts';
import { isBuildInput } from './source-filter.ts';
import { isWithin } from '../host/paths.ts';
import { BUILD_TOOLS, requireTools } from '../host/tools.ts';

export interface Edit {
  path: string;
  /** Latin-1, or null to delete the file. */
  content: string | null;
  /** Permission bits, or git's octal text such as "100755". Only the right to execute counts. */
  mode?: number | string | undefined;
}

/** The user's kernel sources, which are only ever read. */
export interface KernelTree {
  /** Absolute, with links resolved. */
  readonly path: string;
  /** As in "6.12.121" or "6.13.0-rc2". */
  readonly version: string;
  readonly commit?: string;
  /** How the sources differ from the folder's, when they are those of a git revision. */
  readonly overlay?: readonly Edit[];
  /** Latin-1, so that bytes round-trip. Undefined unless the path names a file inside the tree. */
  read(relativePath: string): string | undefined;
}

const ABSENT = new Set(['ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'ERR_INVALID_ARG_VALUE']);
const REMEDY = 'Name the top folder of a Linux source tree';

/** Opens a tree that is to be built: checks the tree, and then that the build tools are there. */
export function openTree(dir: string): KernelTree {
  const tree = openTreeForReading(dir);
  requireTools(BUILD_TOOLS);
  return tree;
}

export function openTreeForReading(dir: string): KernelTree {
  if (!existsSync(dir)) throw new KernelSetupError(`The folder ${dir} does not exist. ${REMEDY}.`);
  const path = realpathSync(dir);
  const read = (relativePath: string): string | undefined => {
    try {
      const file = fileInTree(path, relativePath);
      return file === undefined ? undefined : readFileSync(file, 'latin1');
    } catch (error) {
      throw unreadable(join(path, relativePath), error);
    }
  };
  const version = versionIn(read('Makefile') ?? '');
  if (version === undefined || read('Kconfig') === undefined) {
    throw new KernelSetupError(
      `${dir} is not a kernel tree. ${REMEDY}, which holds the kernel's Makefile and Kconfig.`,
    );
  }
  return { path, version, read };
}

export function withEdits(tree: KernelTree, edits: readonly Edit[]): KernelTree {
  const contents = new Map(edits.map(({ path, content }) => [path, content]));
  return {
    ...tree,
    overlay: [...(tree.overlay ?? []), ...edits],
    read: (path) => (contents.has(path) ? (contents.get(path) ?? undefined) : tree.read(path)),
  };
}

/** The files and folders in a folder, in order. It may name some that the overlay deletes. */
export function namesIn({ path, overlay = [] }: KernelTree, folder: string): string[] {
  const own = statSync(join(path, folder), { throwIfNoEntry: false })?.isDirectory()
    ? readdirSync(join(path, folder))
    : [];
  const added = overlay
    .filter((edit) => edit.path.startsWith(`${folder}/`))
    .map((edit) => edit.path.slice(folder.length + 1).split('/')[0]!);
  return [...new Set([...own, ...added])].sort();
}

export const pathsIn = (tree: KernelTree, folder: string): string[] =>
  namesIn(tree, folder).map((name) => join(folder, name));

/** The C files under a folder, at any depth, that a guest's kernel could be built from. */
export function sourcesUnder(tree: KernelTree, folder: string): string[] {
  if (!isBuildInput(`${folder}/any.c`, 'wide')) return [];
  return pathsIn(tree, folder).flatMap((path) =>
    path.endsWith('.c') ? path : basename(path).includes('.') ? [] : sourcesUnder(tree, path),
  );
}

/** The real path of a regular file, unless it is missing or `..` or a link leads out of the tree. */
export function fileInTree(root: string, relativePath: string): string | undefined {
  if (isAbsolute(relativePath)) return undefined;
  try {
    const file = realpathSync.native(join(root, relativePath));
    return isWithin(root, file) && statSync(file).isFile() ? file : undefined;
  } catch (error) {
    if (ABSENT.has(errorCode(error) ?? '')) return undefined;
    throw error;
  }
}

export function unreadable(path: string, error: unknown): KernelSetupError {
  return new KernelSetupError(
    `Cannot read ${path} (${errorCode(error)}). Check that the whole tree is readable.`,
  );
}

export function versionIn(makefile: string): string | undefined {
  const field = (name: string): string =>
    new RegExp(`^${name}[ \\t]*=[ \\t]*(\\S*)`, 'm').exec(makefile)?.[1] ?? '';
  const numbers = ['VERSION', 'PATCHLEVEL', 'SUBLEVEL'].map(field);
  if (!numbers.every((number) => /^\d+$/.test(number))) return undefined;
  return numbers.join('.') + field('EXTRAVERSION');
}
