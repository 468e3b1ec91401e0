import { existsSync, readFileSync } from 'node:fs';
import { listText } from '../report/list-text.ts';
import type { ListedModel } from '../review/catalogue/listing.ts';
import { workingFolder } from '../review/catalogue/model-folders.ts';
import { EXIT } from '../review/result.ts';
import type { Flags } from './flags.ts';
import { writeReport } from './output.ts';

// The build writes it, since loading every model takes most of the command's time.
const BUILT_IN_LIST = new URL('../list.json', import.meta.url);

async function listed(names: readonly string[]): Promise<ListedModel[]> {
  if (names.length === 0 && !workingFolder() && existsSync(BUILT_IN_LIST))
    return (JSON.parse(readFileSync(BUILT_IN_LIST, 'utf8')) as { models: ListedModel[] }).models;
  const { loadCatalogue } = await import('../review/catalogue/load-catalogue.ts');
  const { listModel } = await import('../review/catalogue/listing.ts');
  return (await loadCatalogue(names)).select(names).map(listModel);
}

export async function run(names: string[], flags: Flags): Promise<number> {
  const models = await listed(names);
  writeReport({ models }, () => listText(models), flags);
  return EXIT.ok;
}
