import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { BUILT_IN, type Module, modelNamesIn } from './model-folders.ts';

/** What users may import from this package, by name, as package.json's `exports` has it. */
export async function packageModules(withModels = true): Promise<Record<string, Module>> {
  const { root, extension, load } = BUILT_IN;
  const ofModels = (withModels ? modelNamesIn(root, extension) : []).flatMap((name) => [
    `properties/${name}`,
    ...readdirSync(join(root, 'models', name))
      .filter((file) => file.endsWith(extension))
      .map((file) => `models/${name}/${file.slice(0, -extension.length)}`),
  ]);
  const loaded = ['index', ...ofModels].map(async (path) => [
    path === 'index' ? 'patchwitness' : `patchwitness/${path}`,
    // Compiled imports look for this mark before they take a default export as it is.
    { ...(await load(join(root, path + extension))), __esModule: true },
  ]);
  return Object.fromEntries(await Promise.all(loaded));
}
