// Compiles some sources of one tree, and reads from each object what a comparison needs.
import fs from 'node:fs';
import { join } from 'node:path';
import { digest } from '../cache/digest.ts';
import { KernelSetupError } from '../errors.ts';
import { runGroup } from '../host/process-group.ts';
import type { KernelTree } from '../tree/tree.ts';
import { WITHOUT_LINE_NUMBERS } from './make.ts';
import { configuredAmong } from './neighbours.ts';
import type { Workshop } from './workshop.ts';

export interface CompiledSource {
  /** Equal for equal code and data. */
  readonly code: string;
  /** The files that went into it. */
  readonly inputs: readonly string[];
  /** Its own lines that the preprocessor passed on, from 1, if they were asked for. */
  readonly keptLines: ReadonlySet<number>;
}

export interface Compilation {
  readonly compiled: ReadonlyMap<string, CompiledSource>;
  readonly failed: readonly string[];
  /** The errors and warnings. */
  readonly output: string;
}

const withEnding = (source: string, ending: string): string => source.slice(0, -1) + ending;

/** The workshop must hold `tree`. A source that its configuration leaves out is in neither list. */
export async function compile(
  workshop: Workshop,
  tree: KernelTree,
  wanted: readonly string[],
  toPreprocess: readonly string[],
): Promise<Compilation> {
  const sources = configuredAmong(wanted, tree, workshop.options());
  const made = sources.flatMap((source) => [
    withEnding(source, 'o'),
    ...(toPreprocess.includes(source) ? [withEnding(source, 'i')] : []),
  ]);
  const fileOf = (source: string, ending: string): string =>
    join(workshop.objects, withEnding(source, ending));
  const isMade = (source: string): boolean => fs.existsSync(fileOf(source, 'o'));
  let output = made.length > 0 ? await workshop.make(tree, WITHOUT_LINE_NUMBERS, made) : '';
  // Some code makes names of its line numbers. An error counts only if the usual flags give it.
  if (!sources.every(isMade)) output = await workshop.make(tree, [], made);

  const compiled = new Map<string, CompiledSource>();
  for (const source of sources.filter(isMade))
    compiled.set(source, {
      code: await codeOf(fileOf(source, 'o'), workshop.objects),
      inputs: [source, ...workshop.inputsOf(withEnding(source, 'o'))],
      keptLines: toPreprocess.includes(source)
        ? keptLines(fs.readFileSync(fileOf(source, 'i'), 'latin1'), source)
        : new Set(),
    });
  return { compiled, failed: sources.filter((source) => !compiled.has(source)), output };
}

/** The names of static functions and variables are no part of the machine code. */
async function codeOf(object: string, folder: string): Promise<string> {
  const stripped = join(folder, 'stripped.o');
  const command = ['objcopy', '--strip-unneeded', object, stripped];
  const { status, stderr } = await runGroup(command, { cwd: folder });
  if (status !== 0) throw new KernelSetupError(`objcopy cannot read ${object}: ${stderr.trim()}`);
  return digest(fs.readFileSync(stripped));
}

function keptLines(preprocessed: string, source: string): Set<number> {
  const kept = new Set<number>();
  let [isOwn, number] = [false, 0];
  for (const line of preprocessed.split('\n')) {
    const [, next, file] = /^# (\d+) "(.*)"/.exec(line) ?? [];
    number++;
    if (file !== undefined) [isOwn, number] = [file.endsWith(`/${source}`), Number(next) - 1];
    else if (isOwn && line.trim() !== '') kept.add(number);
  }
  return kept;
}
