import { mutateText } from '../report/mutate-text.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import { type MutationReport, mutationReport } from '../review/on-models/mutate.ts';
import { runTasks } from '../review/on-models/pool.ts';
import { EXIT } from '../review/result.ts';
import { shareOf } from '../review/saved/shards.ts';
import type { Flags } from './flags.ts';
import { optionsFrom, shardOf } from './options.ts';
import { writeReport } from './output.ts';

export async function run(files: string[], flags: Flags): Promise<number> {
  const models = (await loadCatalogue(files)).select(files).map(({ model }) => model);
  const names = models.map(({ name }) => name);
  const tasks = shareOf(names, flags.shard).map((mutate) => ({ mutate, variants: [], files }));
  const done = await runTasks(tasks, optionsFrom(flags, models));
  return writeMutation(
    {
      ...mutationReport(done.flatMap(({ mutants = [] }) => mutants)),
      ...shardOf(flags, names, 'mutate'),
    },
    flags,
  );
}

/** Surviving mutants are advice for the model's author, so the command still succeeds. */
export function writeMutation(report: MutationReport, flags: Flags): number {
  writeReport(report, mutateText, flags);
  return EXIT.ok;
}
