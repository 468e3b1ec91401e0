// What Kbuild has noted of each thing that it compiled. Paths count from the top of the tree.
import fs from 'node:fs';
import { join, posix } from 'node:path';
import { commandFileOf, filesUnder } from '../interruption.ts';
import { OBJECTS_FOLDER } from '../mirror.ts';

export interface Dependencies {
  /** The source of each target. */
  readonly units: Readonly<Record<string, string>>;
  /** Every file that any of them includes. */
  readonly included: readonly string[];
}

const FILE = /(?<=\s)[\w.][^\s$()]*\.[chS](?=\s)/g;

const fromTop = (path: string): string => posix.join(OBJECTS_FOLDER, path);

/** Of a list as gcc or Kbuild writes it. */
export const filesIn = (list: string): string[] => [...new Set(list.match(FILE))].map(fromTop);

/** Where gcc writes that list. */
export const dependencyFileOf = (object: string): string =>
  commandFileOf(object).replace(/\.cmd$/, '.d');

const listIn = (commandFile: string): string => commandFile.split('\ndeps_')[1] ?? '';

export function readDependencies(objects: string): Dependencies {
  const units: Record<string, string> = {};
  const included = new Set<string>();
  for (const file of filesUnder(objects).filter((each) => each.endsWith('.cmd'))) {
    const text = fs.readFileSync(file, 'latin1');
    const [, target, source] = /^source_(\S+) := (\S+)/m.exec(text) ?? [];
    if (!target) continue;
    units[target] = fromTop(source!);
    for (const each of listIn(text).match(FILE) ?? []) included.add(each);
  }
  return { units, included: [...new Set([...included].map(fromTop))] };
}

/** Which of these files the target includes, and how long its whole list is. Undefined if make did not build it, and so has no list. */
export function includedBy(
  objects: string,
  target: string,
  files: readonly string[],
): { files: string[]; size: number } | undefined {
  const file = commandFileOf(join(objects, target));
  if (!fs.existsSync(file)) return undefined;
  const list = listIn(fs.readFileSync(file, 'latin1'));
  const own = files.filter((path) => {
    const name = `${posix.basename(path)} `;
    for (let at = list.indexOf(name); at >= 0; at = list.indexOf(name, at + 1))
      if (fromTop(list.slice(list.lastIndexOf(' ', at) + 1, at + name.length - 1)) === path)
        return true;
    return false;
  });
  return { files: own, size: list.length };
}

export function savedCommands(
  objects: string,
  targets: readonly string[],
): Record<string, string> | undefined {
  const commands: Record<string, string> = {};
  for (const target of targets) {
    const file = commandFileOf(join(objects, target));
    const text = fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
    const command = /^(?:saved)?cmd_\S+ := (.+)/.exec(text)?.[1];
    if (command === undefined) return undefined;
    commands[target] = command.replace(/\$\$|\$\(pound\)/g, (each) => (each === '$$' ? '$' : '#'));
  }
  return commands;
}
