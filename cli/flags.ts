import { InvalidArgumentError, Option } from 'commander';
import { RUNNERS } from '../kernel/build/profile.ts';
import { COMPILER_VARIABLE } from '../kernel/host/tools.ts';
import type { Options } from '../review/options.ts';
import { VERDICTS, type Verdict } from '../review/result.ts';

/** Every option of every command, as commander hands them over. */
export interface Flags extends Omit<
  Options,
  'settings' | 'reproducers' | 'onProgress' | 'selftests' | 'tests' | 'optionSet' | 'interrupt'
> {
  readonly format: string;
  readonly output?: string;
  readonly set?: Readonly<Record<string, number>>;
  readonly tree?: readonly string[];
  readonly git?: string;
  readonly reach?: string;
  readonly cc?: string;
  readonly each?: boolean;
  readonly from?: string;
  readonly baseline?: string;
  readonly accept?: string;
  readonly url?: string;
  readonly reproducer?: string;
  readonly reproducers?: string;
  readonly saveTraces?: string;
  readonly model?: readonly string[];
  readonly selftest?: readonly string[];
  readonly test?: readonly string[];
  readonly finding?: number;
  readonly difference?: number;
  readonly expect?: readonly Verdict[];
  readonly verbose?: boolean;
  readonly variant?: readonly string[];
  readonly patch?: readonly string[];
}

export function wholeNumber(min: number): (text: string) => number {
  return (text) => {
    if (/^-?\d+$/.test(text) && Number.isSafeInteger(Number(text)) && Number(text) >= min)
      return Number(text);
    throw new InvalidArgumentError(
      `Give a whole number${min === -Infinity ? '' : `, ${min} or more`}.`,
    );
  };
}

function seconds(text: string): number {
  if (Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('Give a number above 0.');
}

function shard(text: string): Flags['shard'] {
  const [index = 0, total = 0] = /^(\d+)\/(\d+)$/.exec(text)?.slice(1).map(Number) ?? [];
  if (index >= 1 && index <= total) return { index, total };
  throw new InvalidArgumentError('Write it as I/N, with I from 1 to N.');
}

function setting(text: string, earlier: Flags['set']): Flags['set'] {
  const [, name, value] = /^([\w-]+)=(-?\d+)$/.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('Write it as name=number.');
  return { ...earlier, [name]: Number(value) };
}

function verdicts(text: string, earlier: readonly Verdict[] = []): Verdict[] {
  const named = text.split(',').map((name) => VERDICTS.find((each) => each === name.trim()));
  if (named.every((each) => each !== undefined)) return [...earlier, ...named];
  throw new InvalidArgumentError(`Give one or more of ${VERDICTS.join(', ')}.`);
}

export function repeatable(flags: string, description: string): Option {
  return new Option(flags, description).argParser((text, earlier: string[] = []) => [
    ...earlier,
    text,
  ]);
}

export const TEST_FORMATS = ['text', 'json', 'ktap', 'junit'];
export const RESULT_FORMATS = [
  ...TEST_FORMATS,
  'mail',
  'commit',
  'html',
  'markdown',
  'b4',
  'patchwork',
];

export function outputFlags(formats: readonly string[] = ['text', 'json']): Option[] {
  return [
    new Option('--format <format>', 'how to write the result').choices(formats).default('text'),
    new Option('--output <file>', 'write the result here, not to standard output'),
  ];
}

export function searchFlags(): Option[] {
  return [
    new Option('--set <name=value>', "set a model's parameter").argParser(setting),
    seedFlag(),
    new Option('--walks <n>', 'random walks for each model').argParser(wholeNumber(0)),
    new Option('--max-states <n>', 'stop a search past this many states').argParser(wholeNumber(1)),
    new Option('--max-depth <n>', 'stop a search at this depth').argParser(wholeNumber(0)),
    new Option('--max-seconds <n>', 'stop a search after this long').argParser(seconds),
    new Option('--max-memory <size>', 'stop a search before it needs more than this').argParser(
      size,
    ),
    new Option(
      '--engine <engine>',
      "xstate runs every step through xstate's own interpreter",
    ).choices(['table', 'xstate']),
    shardFlag(),
    jobsFlag(),
    cacheFlag(),
  ];
}

export const seedFlag = (): Option =>
  new Option('--seed <n>', 'seed of all that is random (default: 1)').argParser(
    wholeNumber(-Infinity),
  );

export const shardFlag = (): Option =>
  new Option('--shard <i/n>', 'do the i-th of n parts of the work, for merge').argParser(shard);

export const tracesFlag = (description: string): Option =>
  new Option('--traces <n>', description).argParser(wholeNumber(0));

export const jobsFlag = (): Option =>
  new Option('--jobs <n>', 'things to run at once (default: one a core)').argParser(wholeNumber(1));

export function cacheFlag(): Option {
  return new Option('--cache <dir>', 'where kernels are built and kept');
}

export function size(text: string): number {
  const [, number, unit] = /^(\d+(?:\.\d+)?) ?([KMGT]?)(?:i?B)?$/i.exec(text) ?? [];
  if (number === undefined) throw new InvalidArgumentError('Give a size such as 500M or 10G.');
  return Number(number) * 1024 ** ['', 'K', 'M', 'G', 'T'].indexOf(unit!.toUpperCase());
}

export function kernelFlags(): Option[] {
  return [
    repeatable('--tree <dir>', 'a kernel source tree; it is only read'),
    new Option(
      '--runner <runner>',
      'what runs the kernel (default: uml, or qemu if that cannot start)',
    ).choices(RUNNERS),
    new Option('--sanitize', "run with the kernel's checks, such as KASAN (the default)"),
    new Option('--no-sanitize', 'run without them, which is quicker and misses memory errors'),
    new Option('--config <fragment>', 'a file of more kernel options, such as CONFIG_TIPC=y'),
    compilerFlag(),
    new Option('--cache-limit <size>', 'keep the cache below this (default: 10G)')
      .env('PATCHWITNESS_CACHE_LIMIT')
      .argParser(size),
  ];
}

export function compilerFlag(): Option {
  return new Option('--cc <gcc>', 'the gcc that builds kernels (default: gcc)').env(
    COMPILER_VARIABLE,
  );
}

export function allowBuildChangesFlag(): Option {
  return new Option(
    '--allow-build-changes',
    "let the patch change the build's Makefiles and scripts",
  );
}

export function savedTraceFlags(): Option[] {
  const which = (flags: string, what: string): Option =>
    new Option(flags, `which ${what}`).argParser(wholeNumber(1));
  return [
    which('--finding <n>', 'finding of a JSON result (default: 1)'),
    which('--difference <n>', 'difference of a JSON result').conflicts('finding'),
  ];
}

export function resultFlags(): Option[] {
  return [
    ...outputFlags(RESULT_FORMATS),
    new Option('--verbose', 'also show old violations, bounds and every observation'),
    new Option('--expect <verdicts>', 'exit 1, not 0, on any verdict but these (a,b)').argParser(
      verdicts,
    ),
    new Option('--url <url>', 'for b4 and patchwork: where the full report will be'),
    new Option('--baseline <file>', 'accepted findings, which then do not fail'),
    new Option('--accept <reason>', "add this run's broken findings to the baseline"),
    new Option('--save-traces <dir>', 'write each finding and difference here, for replay'),
  ];
}

export const testFlag = (): Option =>
  repeatable(
    '--test <file>',
    'with --tree: run your own .c, .sh, .pkt or saved trace on both kernels; arguments may follow the name',
  );

export function findingFlags(): Option[] {
  return [
    repeatable(
      '--model <name>',
      'with --tree: run only this model, probe, packetdrill, exploration, calls or selftests',
    ),
    repeatable('--selftest <name>', "with --tree: run this one of the tree's selftests"),
    new Option(
      '--selftest-seconds <n>',
      'with --tree: how long selftests may run, added up; 0 for none (default: 150)',
    ).argParser(wholeNumber(0)),
    tracesFlag(
      'with --tree: new traces to aim at the change; 0 for none (default: 4000 of exploration, or 1000 if selftests run too; 1500 of calls)',
    ),
    new Option(
      '--budget <n>',
      "with --tree: the most work to do, in seconds of one core (default: the workloads' own limits)",
    ).argParser(wholeNumber(1)),
    new Option(
      '--old-violations',
      'with --tree: shrink old violations too, and write their reproducers',
    ),
    new Option('--fail-fast', 'with --tree: stop at the first thing that is broken'),
    ...resultFlags(),
    new Option(
      '--reproducers <dir>',
      'with --tree: write each finding and difference as a C program, and where it can as a .pkt script',
    ),
  ];
}
