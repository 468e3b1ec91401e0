import { InvalidArgumentError, Option } from 'commander';

/** Every option of every command, as commander hands them over. */
export interface Flags {
  readonly format: string;
  readonly output?: string;
  readonly set?: Readonly<Record<string, number>>;
  readonly seed?: number;
  readonly walks?: number;
  readonly maxStates?: number;
  readonly maxDepth?: number;
  readonly maxSeconds?: number;
  readonly tree?: readonly string[];
  readonly cache?: string;
  readonly jobs?: number;
  readonly saveTraces?: string;
  readonly model?: readonly string[];
  readonly finding?: number;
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

function setting(text: string, earlier: Flags['set']): Flags['set'] {
  const [, name, value] = /^([\w-]+)=(-?\d+)$/.exec(text) ?? [];
  if (name === undefined) throw new InvalidArgumentError('Write it as name=number.');
  return { ...earlier, [name]: Number(value) };
}

export function repeatable(flags: string, description: string): Option {
  return new Option(flags, description).argParser((text, earlier: string[] = []) => [
    ...earlier,
    text,
  ]);
}

export function outputFlags(formats: readonly string[] = ['text', 'json']): Option[] {
  return [
    new Option('--format <format>', 'how to write the result').choices(formats).default('text'),
    new Option('--output <file>', 'write the result here, not to standard output'),
  ];
}

export function searchFlags(): Option[] {
  return [
    new Option('--set <name=value>', "set a model's parameter").argParser(setting),
    new Option('--seed <n>', 'seed of the random walks (default: 1)').argParser(
      wholeNumber(-Infinity),
    ),
    new Option('--walks <n>', 'random walks for each model').argParser(wholeNumber(0)),
    new Option('--max-states <n>', 'stop a search past this many states').argParser(wholeNumber(1)),
    new Option('--max-depth <n>', 'stop a search at this depth').argParser(wholeNumber(0)),
    new Option('--max-seconds <n>', 'stop a search after this long').argParser(seconds),
    new Option('--jobs <n>', 'things to run at once (default: one a core)').argParser(
      wholeNumber(1),
    ),
    new Option('--cache <dir>', 'where kernels are built and kept'),
  ];
}

export function treeFlag(): Option {
  return repeatable('--tree <dir>', 'a kernel source tree; it is only read');
}

export function findingFlags(): Option[] {
  return [new Option('--save-traces <dir>', "write each finding's trace here, for replay")];
}
