// Lists what a command will read and write, so that a clash is refused before any slow work.
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join, relative, sep } from 'node:path';
import { filesOfFolder } from '../mail/folder.ts';
import { TOP_FOLDERS } from '../mail/paths.ts';
import { isPath } from '../review/catalogue/load-catalogue.ts';
import { workingFolder } from '../review/catalogue/model-folders.ts';
import { STANDARD_INPUT } from './files.ts';
import type { Flags } from './flags.ts';
import { destinationOf, protectInput, refuseOverwrite, wouldOverwrite } from './overwrite.ts';

/** The arguments of other commands are names, or the files of models. */
const READ_THEIR_ARGUMENTS = ['review', 'inspect', 'replay', 'bisect', 'merge'];

export function protectInputs(command: string, args: readonly string[], flags: Flags): void {
  const { output, reproducer, baseline, accept } = flags;
  const named = [
    ...(READ_THEIR_ARGUMENTS.includes(command) ? args : args.flatMap(modelFileIn)),
    ...(flags.model ?? []).flatMap(modelFileIn),
    ...(flags.patch ?? []),
    ...(flags.test ?? []).map((test) => splitTest(test)[0]),
    flags.from,
    flags.config,
    flags.format === 'b4' ? process.env.B4_TRACKING_FILE : undefined,
  ];
  for (const path of [...named.flatMap((each) => (each ? filesAt(each) : [])), ...ownModelFiles()])
    if (path === STANDARD_INPUT) protectInput(0, 'the file on standard input');
    else protectInput(path, `the input ${path}`);

  if (baseline !== undefined) {
    if (accept !== undefined) refuseOverwrite(baseline);
    protectInput(baseline, `the baseline ${baseline}`);
  }
  const trees = flags.tree ?? (flags.git === undefined ? [] : ['.']);
  for (const path of [reproducer, output === '-' ? undefined : output]) {
    if (!path) continue;
    refuseOverwrite(path);
    const tree = trees.find((each) => isSourceOf(each, path));
    if (tree !== undefined) throw wouldOverwrite(path, `a source file of the tree ${tree}`);
  }
}

/** The file that --test names, and the arguments after it. A file's own name may have spaces. */
export function splitTest(given: string): [path: string, args: string] {
  const spaces = Array.from(given.matchAll(/\s/g), ({ index }) => index);
  const end = [given.length, ...spaces].find((at) => existsSync(given.slice(0, at)));
  return end ? [given.slice(0, end), given.slice(end).trim()] : [given, ''];
}

/** Other files at the top of a checkout do not count, since reports are often kept there. */
function isSourceOf(tree: string, path: string): boolean {
  const [top = ''] = relative(destinationOf(tree), destinationOf(path)).split(sep);
  return (TOP_FOLDERS.has(top) || /^(Makefile|Kbuild|Kconfig)$/.test(top)) && existsSync(path);
}

function modelFileIn(reference: string): string[] {
  return [reference, reference.replace(/@[^@/]*$/, '')].filter(isPath);
}

function filesAt(path: string): string[] {
  try {
    return statSync(path).isDirectory() ? [join(path, 'series'), ...filesOfFolder(path)] : [path];
  } catch {
    // The command reports the error when it reads the input.
    return [path];
  }
}

function ownModelFiles(): string[] {
  const folders = workingFolder() ? ['models', 'properties', 'patches'].filter(existsSync) : [];
  return folders.flatMap((folder) =>
    readdirSync(folder, { recursive: true, encoding: 'utf8' })
      .filter(isPath)
      .map((name) => join(folder, name)),
  );
}
