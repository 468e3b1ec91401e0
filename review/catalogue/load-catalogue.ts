import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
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

/** For a command that needs no others. Files that stand alone are spared the built-in models' loading. */
export function loadNamed(names: readonly string[]): Promise<Catalogue> {
  const key = JSON.stringify(['alone', process.cwd(), names]);
  if (!loaded.has(key)) {
    if (names.length === 0 || !names.every(standsAlone) || workingFolder())
      return loadCatalogue(names);
    loaded.set(
      key,
      import('./user-models.ts').then((own) => own.withUserModels([], undefined, names)),
    );
  }
  return loaded.get(key)!;
}

/** Whether it is a model's one file, which imports only our API and xstate. */
function standsAlone(name: string): boolean {
  if (!isPath(name) || basename(name) === 'machine.ts' || !existsSync(name)) return false;
  const imports = readFileSync(name, 'utf8').match(/\b(from|import|require)\b[\s(]*['"`].*/g) ?? [];
  return imports.every((each) => /^from ['"](patchwitness|xstate)['"];?$/.test(each));
}

async function load(files: readonly string[]): Promise<Catalogue> {
  const builtIn = await loadFolder(BUILT_IN, []);
  const own = workingFolder();
  if (!own && files.length === 0) return new Catalogue(builtIn);
  const { withUserModels } = await import('./user-models.ts');
  return withUserModels(builtIn, own, files);
}
