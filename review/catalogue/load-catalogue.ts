import { Catalogue } from './catalogue.ts';
import { loadFolder } from './load-folder.ts';
import { BUILT_IN, workingFolder } from './model-folders.ts';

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
  const own = workingFolder();
  if (!own && files.length === 0) return new Catalogue(builtIn);
  const { withUserModels } = await import('./user-models.ts');
  return withUserModels(builtIn, own, files);
}
