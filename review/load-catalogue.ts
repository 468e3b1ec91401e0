import { existsSync, readdirSync } from 'node:fs';
import { extname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import type { Model } from '../checker/model.ts';
import type { Patch } from '../checker/patch.ts';
import type { Property } from '../checker/property.ts';
import type { Driver } from '../models/driver.ts';
import { Catalogue, type Entry } from './catalogue.ts';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
// ".js" in dist/, and ".ts" when run from the source.
const EXTENSION = extname(import.meta.url);
const SOURCE_ROOT = EXTENSION === '.ts' ? ROOT : join(ROOT, '..');

/** The built-in models. They are found by their folders, so adding one edits no list. */
export async function loadCatalogue(): Promise<Catalogue> {
  const names = readdirSync(join(ROOT, 'models')).filter((name) =>
    existsSync(join(ROOT, 'models', name, `machine${EXTENSION}`)),
  );
  return new Catalogue(await Promise.all(names.sort().map(loadEntry)));
}

async function loadEntry(name: string): Promise<Entry> {
  const folder = join(ROOT, 'patches', name);
  const patchFiles = existsSync(folder) ? readdirSync(folder).sort() : [];
  const driver = join(ROOT, 'models', name, `driver${EXTENSION}`);
  return {
    model: await load<Model>(join(ROOT, 'models', name, `machine${EXTENSION}`)),
    properties: await load<Property[]>(join(ROOT, 'properties', name + EXTENSION)),
    patches: await Promise.all(
      patchFiles
        .filter((file) => file.endsWith(EXTENSION))
        .map((file) => load<Patch>(join(folder, file))),
    ),
    sources: {
      model: sourcesIn('models', name).filter((path) => !path.endsWith('driver.ts')),
      patches: sourcesIn('patches', name),
    },
    driver: existsSync(driver) ? await load<Driver>(driver) : undefined,
  };
}

function sourcesIn(...parts: string[]): string[] {
  const folder = join(SOURCE_ROOT, ...parts);
  return existsSync(folder)
    ? readdirSync(folder)
        .filter((file) => file.endsWith('.ts'))
        .map((file) => join(folder, file))
    : [];
}

async function load<T>(path: string): Promise<T> {
  return ((await import(pathToFileURL(path).href)) as { default: T }).default;
}
