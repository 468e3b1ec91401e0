import { UsageError } from '../checker/errors.ts';
import { readRange } from '../kernel/tree/revisions.ts';
import { type KernelTree, openTree } from '../kernel/tree/tree.ts';
import type { Base } from '../mail/base.ts';
import { type MailPatch, readInput } from '../mail/read.ts';
import { treeAtBase } from '../review/input/base-commit.ts';
import { withOtherCauses } from '../review/input/other-causes.ts';
import { takeOut } from '../review/input/take-out.ts';
import { type Judge, reviewEachStep } from '../review/on-kernels/each-step.ts';
import { reviewOnKernel } from '../review/on-kernels/review.ts';
import { selectWorkloads } from '../review/on-kernels/workloads.ts';
import { reviewOnModels } from '../review/on-models/recognise.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import { titleOf } from '../review/input/title.ts';
import { EXIT, type Result, noVerdict } from '../review/result.ts';
import { excuseLonePart, treeTrackedByB4 } from './b4.ts';
import { shellWord } from './files.ts';
import type { Flags } from './flags.ts';
import { catchInterrupt } from './interrupt.ts';
import { REPRODUCER_NEEDS_TREE, onlyTree, optionsFrom } from './options.ts';
import { write } from './output.ts';
import { NoPatchError, readSeries } from './read-patches.ts';
import { readTests } from './read-tests.ts';
import { writeResult } from './write-result.ts';

export async function run(paths: string[], flags: Flags): Promise<number> {
  try {
    return await review(paths, flags);
  } catch (error) {
    // b4 hands over cover letters too.
    if (flags.format !== 'b4' || !(error instanceof NoPatchError)) throw error;
    write('[]\n', flags);
    return EXIT.ok;
  }
}

async function review(paths: string[], flags: Flags): Promise<number> {
  if (paths.length > 0 === (flags.git !== undefined)) {
    throw new UsageError('Name the patch files (- is standard input), or else pass --git RANGE.');
  }
  const folder = onlyTree(flags) ?? (flags.git === undefined ? undefined : '.');
  if (flags.reproducers && folder === undefined) throw new UsageError(REPRODUCER_NEEDS_TREE);
  if (flags.each && folder === undefined)
    throw new UsageError('--each builds every step of the series, so it needs --tree.');
  if (flags.each && flags.shard) throw new UsageError('--each cannot be split by --shard.');
  if (flags.test && folder === undefined)
    throw new UsageError('--test runs on kernels, so it needs --tree.');
  const catalogue = await loadCatalogue(flags.model);
  const workloads = selectWorkloads(catalogue, flags.model ?? []);
  const options = { ...optionsFrom(flags, catalogue.models), tests: await readTests(flags) };
  const {
    patches,
    tree: given,
    refusal,
    notes,
    base,
  } = flags.git === undefined
    ? await readMail(paths, folder, flags)
    : await readCommits(openTree(folder!), flags.git);
  const takenOut = given && takeOut(patches, given);
  const tree = takenOut?.tree ?? given;
  const interrupt = tree && catchInterrupt();
  const judge: Judge = (some, on) =>
    reviewOnKernel(some, on, workloads, { ...options, interrupt }, takenOut);
  let result: Result;
  if (refusal && patches.length === 0 && flags.format === 'b4') throw new NoPatchError(refusal);
  if (refusal) result = noVerdict('incomplete', titleOf(patches), refusal);
  else if (!tree)
    result = reviewOnModels(patches, paths.map(shellWord).join(' '), catalogue, options);
  else if (flags.each) result = await reviewEachStep(patches, tree, judge, options);
  else result = await judge(patches, tree);

  const warnings = patches.flatMap(({ warnings }, at) =>
    warnings.map((text) => (patches.length > 1 ? `Patch ${at + 1}: ${text}` : text)),
  );
  const replayFlags =
    folder === undefined ? [] : ['--tree', folder, ...paths.flatMap((path) => ['--patch', path])];
  // Under b4 the earlier patches are either applied, or excused in b4's own terms.
  const mayBeAlone = flags.format === 'b4' ? [] : patches;
  return writeResult(
    {
      ...withOtherCauses(excuseLonePart(result, patches, flags), mayBeAlone, base),
      triggered: result.triggered ?? false,
      tests: result.tests ?? [],
      takenOut: takenOut && { patches: takenOut.patches, of: patches.length },
      notes: [...notes, ...warnings, ...result.notes],
    },
    flags,
    replayFlags,
    patches,
  );
}

interface Input {
  readonly patches: MailPatch[];
  readonly tree?: KernelTree;
  /** Why the patches must not be judged. */
  readonly refusal?: string;
  readonly base?: Base;
  readonly notes: readonly string[];
}

async function readMail(paths: string[], folder: string | undefined, flags: Flags): Promise<Input> {
  const { patches, refusal, base, notes } = await readSeries(paths);
  if (folder === undefined || refusal) return { patches, refusal, notes };
  const checkout = openTree(folder);
  const based = (await treeTrackedByB4(checkout, patches, flags)) ?? treeAtBase(checkout, base);
  return { patches, tree: based.tree, base, notes: [...notes, ...based.notes] };
}

async function readCommits(checkout: KernelTree, range: string): Promise<Input> {
  const { base, commits } = readRange(checkout, range);
  const patches: MailPatch[] = [];
  for (const [index, { subject, message, diff }] of commits.entries()) {
    const place = { subject, commitMessage: message, index: index + 1, total: commits.length };
    patches.push(
      ...(await readInput(diff, subject)).patches.map((patch) => ({ ...patch, ...place })),
    );
  }
  if (patches.length === 0) throw new UsageError(`The commits of ${range} change no file.`);
  return { patches, tree: base, notes: [] };
}
