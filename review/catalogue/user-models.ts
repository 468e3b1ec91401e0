import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, relative, resolve } from 'node:path';
import type * as Jiti from 'jiti';
import * as xstate from 'xstate';
import { ModelError, UsageError } from '../../checker/errors.ts';
import type { Model } from '../../checker/define/model.ts';
import type { Patch } from '../../checker/define/patch.ts';
import type { Property } from '../../checker/define/property.ts';
import { placeIn } from '../../checker/define/error-place.ts';
import type { Driver } from '../../models/driver.ts';
import { Catalogue, type Entry } from './catalogue.ts';
import { BUILT_IN } from './model-folders.ts';
import type { Folder, Module } from './model-folders.ts';
import { exported, loadFolder, validEntry } from './load-folder.ts';
import { locateUnknownName } from './mistakes.ts';
import { packageModules } from './package-modules.ts';
import { rejectClockAndChance } from './impurity.ts';

// An import would first have Node search all of its bundle for exports.
const { createJiti } = createRequire(import.meta.url)('jiti') as typeof Jiti;

/** Loads TypeScript with no build step. It gets our own xstate, so nothing need be installed beside it. */
async function userLoader(withModels: boolean): Promise<Folder['load']> {
  const virtualModules = { xstate, ...(await packageModules(withModels)) };
  const jiti = createJiti(import.meta.url, { virtualModules, interopDefault: false });
  return async (path) => {
    try {
      // Files that load at once would each get a model of their own.
      return jiti(path) as Module;
    } catch (error) {
      const [message] = String((error as Error).message)
        .replaceAll(`${process.cwd()}/`, '')
        .split('\nRequire stack');
      const thrownAt = placeIn(error);
      const place =
        locateUnknownName(message!, [thrownAt?.replace(/:\d+$/, '') ?? path]) ??
        thrownAt ??
        relative('.', path);
      throw new ModelError(`${place}: ${message!.replace(/\s*\n\s*/g, ' ')}`, { cause: error });
    }
  };
}

/** Loads a file anew at each call, with other text in place of some files'. */
export async function loaderOfEditedSource(
  sources: ReadonlyMap<string, string>,
): Promise<(path: string) => Module> {
  const options = {
    virtualModules: { xstate, ...(await packageModules()) },
    interopDefault: false,
  };
  const compiler = createJiti(import.meta.url, { ...options, fsCache: false });
  const compiled = new Map<string, string>();
  // A built-in model names the API by its path, and must not load the whole package anew.
  const texts = new Map(sources).set(
    join(BUILT_IN.sourceRoot, 'index.ts'),
    "export * from 'patchwitness';",
  );
  const jiti = createJiti(import.meta.url, {
    ...options,
    fsCache: false,
    moduleCache: false,
    transform(request) {
      const { filename = '' } = request;
      if (!compiled.has(filename))
        compiled.set(
          filename,
          compiler.transform({ ...request, source: texts.get(filename) ?? request.source }),
        );
      return { code: compiled.get(filename)! };
    },
  });
  return (path) => jiti(path) as Module;
}

export async function withUserModels(
  builtIn: readonly Entry[],
  own: Pick<Folder, 'root' | 'except'> | undefined,
  files: readonly string[],
): Promise<Catalogue> {
  const load = await userLoader(builtIn.length > 0);
  const folderAt = (path: string): Folder => ({
    root: path,
    sourceRoot: path,
    extension: '.ts',
    load,
  });
  let entries = own ? await loadFolder({ ...folderAt(own.root), ...own }, builtIn) : [...builtIn];
  const byFile = new Map<string, string>();
  for (const file of files) {
    const path = resolve(file);
    if (!existsSync(path)) throw new UsageError(`There is no model file ${file}.`);
    const home = resolve(path, '../../..');
    const isLaidOut = path === join(home, 'models', basename(dirname(path)), 'machine.ts');
    if (isLaidOut) {
      if (home !== own?.root && home !== BUILT_IN.sourceRoot && !byFile.has(home))
        entries = await loadFolder(folderAt(home), entries);
      byFile.set(home, '').set(file, basename(dirname(path)));
    } else {
      const entry = await loadSingleFile(path, load);
      entries = [...entries.filter(({ model }) => model.name !== entry.model.name), entry];
      byFile.set(file, entry.model.name);
    }
  }
  const builtInFiles = new Set(
    builtIn.flatMap(({ sources }) => [...sources.model, ...sources.patches]),
  );
  const userFiles = entries
    .flatMap(({ sources }) => Object.values(sources).flat())
    .filter((file) => !builtInFiles.has(file));
  await rejectClockAndChance(userFiles);
  return new Catalogue(entries, byFile);
}

/** One file may hold it all: the model as its default export, and `properties`, `patches` and `driver`. */
async function loadSingleFile(path: string, load: Folder['load']): Promise<Entry> {
  const model = await exported<Model>({ load }, path, 'machine', 'defineModel()');
  const {
    properties = [],
    patches = [],
    driver,
  } = (await load(path)) as { properties?: Property[]; patches?: Patch[]; driver?: Driver };
  return validEntry({
    model,
    properties,
    patches,
    driver,
    sources: { model: [path], patches: [] },
  });
}
