import { openTree } from '../kernel/tree.ts';
import { reviewOnKernel } from '../review/kernel-review.ts';
import { loadCatalogue } from '../review/load-catalogue.ts';
import { reviewOnModels } from '../review/recognise.ts';
import { shellWord } from './files.ts';
import type { Flags } from './flags.ts';
import { onlyTree, optionsFrom } from './options.ts';
import { readPatches } from './read-patches.ts';
import { writeResult } from './write-result.ts';

export async function run(paths: string[], flags: Flags): Promise<number> {
  const catalogue = await loadCatalogue();
  const options = optionsFrom(flags, catalogue.models);
  const patches = await readPatches(paths);
  const tree = onlyTree(flags);
  const result =
    tree === undefined
      ? reviewOnModels(patches, paths.map(shellWord).join(' '), catalogue, options)
      : await reviewOnKernel(patches, openTree(tree), catalogue.select(flags.model ?? []), options);
  const notes = [...patches.flatMap(({ warnings }) => warnings), ...result.notes];
  const replayFlags =
    tree === undefined ? [] : ['--tree', tree, ...paths.flatMap((path) => ['--patch', path])];
  return writeResult({ ...result, notes }, flags, replayFlags);
}
