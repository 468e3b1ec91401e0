// Holds the manual's lists of commands, flags and kernel options to the code.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createProgram } from '../../cli/program.ts';
import { enabledOptions, wantedConfig } from '../../kernel/build/config.ts';
import { RUNNERS } from '../../kernel/build/profile.ts';
import { ROOT } from '../support/paths.ts';

const page = (name: string): string => readFileSync(join(ROOT, 'docs', name), 'utf8');
const captures = (text: string, pattern: RegExp): string[] =>
  Array.from(text.matchAll(pattern), ([, first]) => first!);

const { commands } = createProgram();

test('flags.md lists just the commands that there are', () => {
  expect(captures(page('flags.md'), /^\| `(\w+)`/gm).sort()).toEqual(
    commands.map((command) => command.name()).sort(),
  );
});

test('flags.md gives each command just the flags of its --help', () => {
  const rows = page('flags.md').matchAll(/^\| `(--[^`]+)` +\|.*\| (.*?) +\|$/gm);
  const documented = [...rows].flatMap(([, flag, takers]) =>
    (takers === 'all' ? commands.map((command) => command.name()) : takers!.split(', ')).map(
      (name) => `${name} ${flag}`,
    ),
  );
  const inHelp = commands.flatMap((command) =>
    captures(command.helpInformation(), /^ {2}(--[\w-]+(?: <\S+>)?)/gm).map(
      (flag) => `${command.name()} ${flag}`,
    ),
  );
  expect(inHelp).toContain('review --tree <dir>');
  expect(documented.sort()).toEqual(inHelp.sort());
});

test('kernels.md lists just the options that a build asks for', () => {
  const section = page('kernels.md').split('\n## Kernel options\n')[1]!.split('\n## ')[0]!;
  const documented = captures(section, /\| `([\w ]+)` +\|$/gm).flatMap((row) => row.split(' '));
  const wanted = enabledOptions(
    RUNNERS.map((runner) => wantedConfig({ runner, sanitize: true }, [])).join(''),
  );
  expect(documented.sort()).toEqual([...wanted].sort());
});
