// Reads the Kconfig fragment of --config.
import { readFileSync } from 'node:fs';
import { SETTING } from '../build/profile.ts';
import { KernelSetupError, errorCode } from '../errors.ts';
import { type KernelTree, namesIn } from '../tree/tree.ts';

/** Gives its settings, as an option set holds them. Of two for one option, the last counts. */
export function readFragment(file: string): string[] {
  const settings = new Map<string, string>();
  for (const [at, whole] of textOf(file).split('\n').entries()) {
    const line = whole.trim().replace(/^# (CONFIG_\w+) is not set$/, '$1=n');
    if (line === '' || line.startsWith('#')) continue;
    const [, name, value] = /^CONFIG_(\w+)=(.+)$/.exec(line) ?? [];
    // Whether it is built in or a module, it is there before anything runs.
    const setting = value === 'y' || value === 'm' ? name : `${name}=${value}`;
    if (name === undefined || !SETTING.test(setting!)) {
      throw new KernelSetupError(
        `${file}, line ${at + 1}: cannot read ${JSON.stringify(line.slice(0, 60))}. Write CONFIG_NAME=y, ` +
          'or give n, a number, or plain words in quotes.',
      );
    }
    settings.set(name, setting!);
  }
  if (settings.size === 0)
    throw new KernelSetupError(`${file} sets no option. Write lines such as CONFIG_TIPC=y.`);
  return [...settings.values()];
}

/** The options that the fragments of the tree's selftests set. */
export function namesInOwnFragments(tree: KernelTree): Set<string> {
  const textsUnder = (folder: string): string[] =>
    namesIn(tree, folder).flatMap((name) => {
      if (/^config(\.|$)/.test(name)) return tree.read(`${folder}/${name}`) ?? [];
      return name.includes('.') ? [] : textsUnder(`${folder}/${name}`);
    });
  const lines = textsUnder('tools/testing/selftests')
    .join('\n')
    .matchAll(/^(?:# )?CONFIG_(\w+)/gm);
  return new Set(Array.from(lines, ([, name]) => name!));
}

function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch (error) {
    throw new KernelSetupError(
      `Cannot read ${file} (${errorCode(error)}). --config takes a file of lines such as CONFIG_TIPC=y.`,
    );
  }
}
