// Reads the Kconfig fragment of --config.
import { readFileSync } from 'node:fs';
import { SETTING } from '../build/profile.ts';
import { KernelSetupError, errorCode } from '../errors.ts';

/** Gives its settings, as an option set holds them. Of two for one option, the last counts. */
export function readFragment(file: string): string[] {
  const settings = new Map<string, string>();
  for (const [at, whole] of textOf(file).split('\n').entries()) {
    const line = whole.trim().replace(/^# (CONFIG_\w+) is not set$/, '$1=n');
    if (line === '' || line.startsWith('#')) continue;
    const [, name, value] = /^CONFIG_(\w+)=(.+)$/.exec(line) ?? [];
    // There are no modules.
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

function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch (error) {
    throw new KernelSetupError(
      `Cannot read ${file} (${errorCode(error)}). --config takes a file of lines such as CONFIG_TIPC=y.`,
    );
  }
}
