import { existsSync, readdirSync } from 'node:fs';
import { extname, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';

export type Module = Readonly<Record<string, unknown>>;

/** A folder with models/, properties/ and patches/ in it. */
export interface Folder {
  readonly root: string;
  readonly extension: string;
  /** Models to pass over. */
  readonly except?: readonly string[];
  /** Where their TypeScript is. */
  readonly sourceRoot: string;
  load(path: string): Promise<Module>;
}

// ".js" in dist/, and ".ts" when run from the source.
const EXTENSION = extname(import.meta.url);
const ROOT = fileURLToPath(new URL('../..', import.meta.url));

export const BUILT_IN: Folder = {
  root: ROOT,
  extension: EXTENSION,
  sourceRoot: resolve(ROOT, EXTENSION === '.ts' ? '.' : '..'),
  load: (path) => import(pathToFileURL(path).href) as Promise<Module>,
};

export function modelNamesIn(root: string, extension: string): string[] {
  const names = existsSync(join(root, 'models', '.'))
    ? readdirSync(join(root, 'models')).sort()
    : [];
  return names.filter((name) => existsSync(join(root, 'models', name, `machine${extension}`)));
}

/** The working folder, if it has models of its own or adds to the built-in ones. */
export function workingFolder(): { root: string; except: string[] } | undefined {
  const root = process.cwd();
  const names = modelNamesIn(BUILT_IN.root, BUILT_IN.extension);
  // In a checkout of this project, the folders of the built-in models are no additions to them.
  const except = existsSync(join(root, 'review/catalogue/load-catalogue.ts')) ? names : [];
  const adds = (name: string): boolean =>
    [`patches/${name}`, `properties/${name}.ts`].some((path) => existsSync(path));
  const hasOwn = [...modelNamesIn(root, '.ts'), ...names.filter(adds)].some(
    (name) => !except.includes(name),
  );
  return hasOwn ? { root, except } : undefined;
}
