import { existsSync } from 'node:fs';
import { UsageError, unknownName } from '../checker/errors.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import { EXIT } from '../review/result.ts';
import { type NewFile, newModel } from '../review/authoring/new-model.ts';
import { newPatch } from '../review/authoring/new-patch.ts';
import { writeText } from './files.ts';
import type { Flags } from './flags.ts';
import { writeReport } from './output.ts';
import { readPatches } from './read-patches.ts';

export async function run([kind = '', fullName = '']: string[], flags: Flags): Promise<number> {
  if (kind !== 'model' && kind !== 'patch')
    throw new UsageError(unknownName('thing to make', kind, ['model', 'patch']));
  const [, model, name] = /^(?:([^/]+)\/)?([a-z0-9][a-z0-9-]*)$/.exec(fullName) ?? [];
  if (name === undefined || (model && kind === 'model'))
    throw new UsageError(
      `"${fullName}" is not a valid name for a ${kind}: use a-z, 0-9 and dashes.`,
    );
  const catalogue = await loadCatalogue();
  let files: NewFile[];
  if (kind === 'model') {
    if (catalogue.models.some((each) => each.name === name))
      throw new UsageError(`There is a model named ${name} already.`);
    files = newModel(name);
  } else {
    if (!flags.from) throw new UsageError('Name the mail that carries the patch: --from FILE.');
    files = [
      newPatch(name, await readPatches([flags.from]), catalogue.select(model ? [model] : [])),
    ];
  }
  const id = kind === 'patch' ? files[0]!.path.slice('patches/'.length, -'.ts'.length) : name;
  const taken =
    files.find(({ path }) => existsSync(path))?.path ??
    catalogue.patches.find((patch) => patch.id === id)?.id;
  if (taken) throw new UsageError(`${taken} exists already. Nothing was written.`);
  files.forEach(({ path, text }) => writeText(path, text));
  const next =
    kind === 'model'
      ? `Next: patchwitness check ${id}`
      : `Edit it, and then: patchwitness compare ${id}`;
  const paths = files.map(({ path }) => path);
  writeReport(
    { files: paths },
    () => `${paths.map((path) => `wrote ${path}\n`).join('')}${next}\n`,
    flags,
  );
  return EXIT.ok;
}
