import { existsSync } from 'node:fs';
import { extname, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { Catalogue } from './catalogue.ts';
import { type Folder, type Module, loadFolder, modelNamesIn } from './load-folder.ts';

// ".js" in dist/, and ".ts" when run from the source.
const EXTENSION = extname(import.meta.url);
const ROOT = fileURLToPath(new URL('..', import.meta.url));

export const BUILT_IN: Folder = {
  root: ROOT,
  extension: EXTENSION,
  sourceRoot: resolve(ROOT, EXTENSION === '.ts' ? '.' : '..'),
  load: (path) => import(pathToFileURL(path).href) as Promise<Module>,
};

const loaded = new Map<string, Promise<Catalogue>>();

export const isPath = (name: string): boolean => /\.[cm]?[jt]s$/.test(name);

/**
 * The built-in models, those of the working folder, and the model files among `names`. They are
 * found by their folders, so adding one edits no list.
 */
export function loadCatalogue(names: readonly string[] = []): Promise<Catalogue> {
  const files = names.filter(isPath);
  const key = JSON.stringify([process.cwd(), files]);
  if (!loaded.has(key)) loaded.set(key, load(files));
  return loaded.get(key)!;
}

async function load(files: readonly string[]): Promise<Catalogue> {
  const builtIn = await loadFolder(BUILT_IN, []);
  const cwd = process.cwd();
  const names = builtIn.map(({ model }) => model.name);
  // In a checkout of this project, the folders of the built-in models are no additions to them.
  const except = existsSync(join(cwd, 'review/load-catalogue.ts')) ? names : [];
  const adds = (name: string): boolean =>
    [`patches/${name}`, `properties/${name}.ts`].some((path) => existsSync(path));
  const hasOwn = [...modelNamesIn(cwd, '.ts'), ...names.filter(adds)].some(
    (name) => !except.includes(name),
  );
  if (!hasOwn && files.length === 0) return new Catalogue(builtIn);
  const { withUserModels } = await import('./user-models.ts');
  return withUserModels(builtIn, hasOwn ? { root: cwd, except } : undefined, files);
}
