import { UsageError } from '../checker/errors.ts';
import { mergeDocuments } from '../review/merge/merge.ts';
import { EXIT } from '../review/result.ts';
import { writeCheck } from './check.ts';
import { writeOverview } from './compare.ts';
import { writeConformance } from './conform.ts';
import { writeExploration } from './explore.ts';
import { nameOf, readText } from './files.ts';
import { type Flags, TEST_FORMATS } from './flags.ts';
import { warn } from './progress.ts';
import { readPatches } from './read-patches.ts';
import { writeResult } from './write-result.ts';

export async function run(paths: string[], flags: Flags): Promise<number> {
  const files = await Promise.all(
    paths.map(async (path) => ({ name: nameOf(path), text: await readText(path) })),
  );
  const { kind, report, missing } = mergeDocuments(files);
  if (kind === 'result')
    return writeResult(report, flags, [], flags.patch ? await readPatches(flags.patch) : []);
  if (!TEST_FORMATS.includes(flags.format) || flags.baseline || flags.expect) {
    throw new UsageError(
      'This format, --baseline and --expect need the result of one review or comparison.',
    );
  }
  const gap = missing ? { verdict: 'incomplete', incomplete: [missing] } : {};
  let code: number;
  if (kind === 'overview') code = writeOverview({ ...report, ...gap }, flags);
  else if (kind === 'exploration') code = writeExploration({ ...report, ...gap }, flags);
  else if (kind === 'check') code = writeCheck({ ...report, ...gap }, flags);
  else if (kind === 'conform') code = writeConformance({ ...report, ...gap }, flags);
  else code = (await import('./mutate.ts')).writeMutation({ ...report, ...gap }, flags);
  if (missing) warn(`incomplete: ${missing}`);
  return missing && code === EXIT.ok ? EXIT.undecided : code;
}
