// What Kbuild has noted of each thing that it compiled. Paths count from the top of the tree.
import fs from 'node:fs';
import { join, posix } from 'node:path';
import { commandFileOf, filesUnder } from '../interruption.ts';
import { OBJECTS_FOLDER } from '../mirror.ts';

const FILE = /(?<=\s)[\w.][^\s$()]*\.[chS](?=\s)/g;

const fromTop = (path: string): string => posix.join(OBJECTS_FOLDER, path);

/** Of a list as gcc or Kbuild writes it. */
export const filesIn = (list: string): string[] => [...new Set(list.match(FILE))].map(fromTop);

/** Where gcc writes that list. */
export const dependencyFileOf = (object: string): string =>
  commandFileOf(object).replace(/\.cmd$/, '.d');

/** Every file that anything compiled includes. */
export function includedFiles(objects: string): string[] {
  const included = new Set<string>();
  for (const file of filesUnder(objects).filter((each) => each.endsWith('.cmd'))) {
    const list = fs.readFileSync(file, 'latin1').split('\ndeps_')[1] ?? '';
    for (const each of list.match(FILE) ?? []) included.add(each);
  }
  return [...new Set([...included].map(fromTop))];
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
