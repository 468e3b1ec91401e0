import { listText } from '../report/list-text.ts';
import { listModel } from '../review/catalogue/listing.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import { EXIT } from '../review/result.ts';
import type { Flags } from './flags.ts';
import { writeReport } from './output.ts';

export async function run(names: string[], flags: Flags): Promise<number> {
  const models = (await loadCatalogue(names)).select(names).map(listModel);
  writeReport({ models }, () => listText(models), flags);
  return EXIT.ok;
}
