// `replay` of a packetdrill script.
import { readFileSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { UsageError } from '../checker/errors.ts';
import { openTree } from '../kernel/tree/tree.ts';
import { scriptText } from '../report/script-text.ts';
import { treeAtBase } from '../review/input/base-commit.ts';
import { replayScript } from '../review/on-kernels/replay-script.ts';
import { EXIT } from '../review/result.ts';
import { MOST_SCRIPT_BYTES } from '../workloads/scripts/read/parse.ts';
import { cannot, nameOf, readAtMost } from './files.ts';
import type { Flags } from './flags.ts';
import { onlyTree, optionsFrom } from './options.ts';
import { writeReport } from './output.ts';
import { protectInput } from './overwrite.ts';
import { readSeries } from './read-patches.ts';

const EXITS = { passes: EXIT.ok, fails: EXIT.failed, unsupported: EXIT.undecided };

/** Undefined unless it is a plain file. */
function sizeOf(path: string): number | undefined {
  try {
    const status = statSync(path, { throwIfNoEntry: false });
    return status?.isFile() ? status.size : undefined;
  } catch (error) {
    throw cannot('read', path, error);
  }
}

/** Reads the files that a script calls. They are only read, and interpreted as its own commands are. */
export const filesBeside =
  (path: string) =>
  (name: string): Buffer | undefined => {
    const own = resolve(dirname(path), name.replaceAll('\0', ''));
    protectInput(own, `the input ${own}`);
    if ((sizeOf(own) ?? Infinity) > MOST_SCRIPT_BYTES) return undefined;
    try {
      return readFileSync(own);
    } catch (error) {
      throw cannot('read', own, error);
    }
  };

export async function runScript(path: string, flags: Flags): Promise<number> {
  const tree = onlyTree(flags);
  if (tree === undefined || flags.variant || flags.reproducer)
    throw new UsageError(
      'Only a kernel can run a packetdrill script: pass --tree DIR, and no --variant or --reproducer.',
    );
  const bytes = await readAtMost(path, MOST_SCRIPT_BYTES);
  if (!bytes)
    throw new UsageError(
      `${nameOf(path)} is larger than the ${MOST_SCRIPT_BYTES} bytes that a script may have.`,
    );
  const { patches = [], refusal, base } = flags.patch ? await readSeries(flags.patch) : {};
  if (refusal) throw new UsageError(refusal);
  const report = await replayScript(
    { name: nameOf(path), bytes, beside: filesBeside(path) },
    treeAtBase(openTree(tree), base).tree,
    patches,
    optionsFrom(flags, []),
  );
  writeReport(report, scriptText, flags);
  return EXITS[report.status];
}
