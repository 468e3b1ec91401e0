import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ModelError } from '../../checker/errors.ts';
import type { Model } from '../../checker/define/model.ts';
import type { Patch } from '../../checker/define/patch.ts';
import type { Property } from '../../checker/define/property.ts';
import type { Driver } from '../../models/driver.ts';
import { type Entry, variantsOf } from './catalogue.ts';
import { BUILT_IN, type Folder, modelNamesIn } from './model-folders.ts';

function filesIn(folder: string, extension: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder).sort() : [];
  return names
    .filter((name) => name.endsWith(extension) && !/^\.|\.(d|test|spec)\.ts$/.test(name))
    .map((name) => join(folder, name));
}

/** The folder's models, and the `known` ones with the properties and patches that it adds to them. */
export async function loadFolder(folder: Folder, known: readonly Entry[]): Promise<Entry[]> {
  const names = modelNamesIn(folder.root, folder.extension).filter(
    (name) => !folder.except?.includes(name),
  );
  const own = await Promise.all(names.map((name) => loadModel(folder, name)));
  const clash = own.find(({ model }) => known.some((entry) => entry.model.name === model.name));
  if (clash)
    throw new ModelError(
      `models/${clash.model.name} has the name of a built-in model. Give it another.`,
    );
  return Promise.all([...known, ...own].map((entry) => withAdditions(folder, entry)));
}

async function loadModel(folder: Folder, name: string): Promise<Entry> {
  const file = (stem: string): string => join(folder.root, 'models', name, stem + folder.extension);
  const model = await exported<Model>(folder, file('machine'), 'machine', 'defineModel()');
  if (model.name !== name)
    throw new ModelError(
      `${file('machine')}: the model is named "${model.name}", and its folder "${name}".`,
    );
  const driver = existsSync(file('driver'))
    ? await exported<Driver>(folder, file('driver'), 'start', 'defineDriver()')
    : undefined;
  const sources = filesIn(join(folder.sourceRoot, 'models', name), '.ts').filter(
    (path) => !path.endsWith('driver.ts'),
  );
  return { model, driver, properties: [], patches: [], sources: { model: sources, patches: [] } };
}

async function withAdditions(folder: Folder, entry: Entry): Promise<Entry> {
  const { name } = entry.model;
  if (folder.except?.includes(name)) return entry;
  const file = join(folder.root, 'properties', name + folder.extension);
  const properties = existsSync(file)
    ? await exported<Property[]>(folder, file, 'length', 'an array of properties')
    : [];
  const patchFiles = filesIn(join(folder.root, 'patches', name), folder.extension);
  const patches = await Promise.all(
    patchFiles.map((path) => exported<Patch>(folder, path, 'expect', 'definePatch()')),
  );
  return validEntry({
    ...entry,
    isBuiltIn: folder === BUILT_IN || (entry.isBuiltIn && properties.length + patches.length === 0),
    properties: [...entry.properties, ...properties],
    patches: [...entry.patches, ...patches],
    sources: {
      ...entry.sources,
      properties: file.endsWith('.ts') && existsSync(file) ? [file] : [],
      patches: [
        ...entry.sources.patches,
        ...filesIn(join(folder.sourceRoot, 'patches', name), '.ts'),
      ],
    },
  });
}

export function validEntry(entry: Entry): Entry {
  const { model, properties, patches } = entry;
  const stranger = patches.find((patch) => patch.model !== model);
  if (stranger) throw new ModelError(`${stranger.id} lies among the patches of ${model.name}.`);
  for (const [kind, named] of [
    ['properties', properties],
    ['patches', patches],
    ['variants', variantsOf(entry)],
  ] as const) {
    const names = named.map(({ name }) => name);
    const twice = names.find((name, at) => names.indexOf(name) !== at);
    if (twice) throw new ModelError(`${model.name} has two ${kind} named "${twice}".`);
  }
  return entry;
}

export async function exported<T>(
  folder: Pick<Folder, 'load'>,
  path: string,
  field: string,
  what: string,
): Promise<T> {
  const { default: value } = await folder.load(path);
  if (typeof value !== 'object' || value === null || !(field in value))
    throw new ModelError(`${path} must have ${what} as its default export.`);
  return value as T;
}
