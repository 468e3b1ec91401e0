import { UsageError } from '../checker/errors.ts';
import { type MailPatch, readInput } from '../mail/read.ts';
import { nameOf, readBytes } from './files.ts';

export async function readPatches(paths: readonly string[]): Promise<MailPatch[]> {
  const patches: MailPatch[] = [];
  for (const path of paths)
    patches.push(...(await readInput(await readBytes(path), nameOf(path))).patches);
  if (patches.length > 0) return patches;
  throw new UsageError(
    `There is no diff in ${paths.map(nameOf).join(' or ')}. Give a diff, the output of git format-patch, or a mail that quotes a patch.`,
  );
}
