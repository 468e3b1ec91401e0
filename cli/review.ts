import { UsageError } from '../checker/errors.ts';
import { readRange } from '../kernel/revisions.ts';
import { type KernelTree, openTree } from '../kernel/tree.ts';
import { type MailPatch, readInput } from '../mail/read.ts';
import { reviewOnKernel } from '../review/kernel-review.ts';
import { loadCatalogue } from '../review/load-catalogue.ts';
import { reviewOnModels } from '../review/recognise.ts';
import { shellWord } from './files.ts';
import type { Flags } from './flags.ts';
import { REPRODUCER_NEEDS_TREE, onlyTree, optionsFrom } from './options.ts';
import { readPatches } from './read-patches.ts';
import { writeResult } from './write-result.ts';

export async function run(paths: string[], flags: Flags): Promise<number> {
  if (paths.length > 0 === (flags.git !== undefined)) {
    throw new UsageError('Name the patch files (- is standard input), or else pass --git RANGE.');
  }
  const folder = onlyTree(flags) ?? (flags.git === undefined ? undefined : '.');
  if (flags.reproducers && folder === undefined) throw new UsageError(REPRODUCER_NEEDS_TREE);
  const catalogue = await loadCatalogue();
  const entries = catalogue.select(flags.model ?? []);
  const options = optionsFrom(flags, catalogue.models);
  const { patches, tree } =
    flags.git === undefined
      ? {
          patches: await readPatches(paths),
          tree: folder === undefined ? undefined : openTree(folder),
        }
      : await readCommits(openTree(folder!), flags.git);
  const result = tree
    ? await reviewOnKernel(patches, tree, entries, options)
    : reviewOnModels(patches, paths.map(shellWord).join(' '), catalogue, options);
  const notes = [...patches.flatMap(({ warnings }) => warnings), ...result.notes];
  const replayFlags =
    folder === undefined ? [] : ['--tree', folder, ...paths.flatMap((path) => ['--patch', path])];
  return writeResult({ ...result, notes }, flags, replayFlags);
}

async function readCommits(
  checkout: KernelTree,
  range: string,
): Promise<{ patches: MailPatch[]; tree: KernelTree }> {
  const { base, commits } = readRange(checkout, range);
  const patches: MailPatch[] = [];
  for (const [index, { subject, message, diff }] of commits.entries()) {
    const place = { subject, commitMessage: message, index: index + 1, total: commits.length };
    patches.push(
      ...(await readInput(diff, subject)).patches.map((patch) => ({ ...patch, ...place })),
    );
  }
  if (patches.length === 0) throw new UsageError(`The commits of ${range} change no file.`);
  return { patches, tree: base };
}
