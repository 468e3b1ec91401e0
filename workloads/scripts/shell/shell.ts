// Interprets a script's shell commands. Nothing is run on the host, and the guest has no shell.
import { posix } from 'node:path';
import { plainText, requireAscii } from '../read/characters.ts';
import { parserOf } from '../read/parser.ts';
import {
  Malformed,
  NotBuilt,
  Unsupported,
  excerpt,
  fromLine,
  isProblem,
} from '../read/problems.ts';
import { arithmetic } from '../read/python.ts';
import { type Machine, type Program, changing, exits, refuse } from './command.ts';
import { dd, restoreSysctls, rm, setSysctls, sysctl, writeSysctl } from './files.ts';
import { type Pipeline, SHELL_GRAMMAR, type Simple, type Word } from './grammar.ts';
import { ethtool, ip, tc } from './network.ts';
import { restoreParameters } from './parameters.ts';
import { type Planned, type Ran, isExit, statusOf } from './status.ts';
import { cat, echo, grep, nstat } from './text.ts';

/** Gives a shell script, such as ./defaults.sh, by the name that a script calls it. */
export type Helpers = (path: string) => string | undefined;

const MOST_COMMANDS = 2000;
const MOST_DEPTH = 3;
const SHELL_FILE = /\.sh$|^\.\.?\/(.*\/)?[\w-]+$/;

const sleep: Program = (args, { script }) => {
  if (!/^(\d{1,4}|\d{0,4}\.\d+)$/.test(args.join(' '))) refuse('sleep', args);
  script.beginLine('now', Math.round(Number(args[0]) * 1e6));
  script.awaitLine();
  return changing([]);
};

const PROGRAMS = new Map<string, Program>(
  Object.entries({
    ...{ sysctl, ip, tc, ethtool, nstat, grep, cat, echo, dd, rm, sleep },
    'set_sysctls.py': setSysctls,
    'sysctl_restore_1.sh': restoreSysctls,
    set: (args) => (/^-[euvx]+$/.test(args.join(' ')) ? exits(0) : refuse('set', args)),
    exit: (args) =>
      /^\d{1,3}$/.test(args.join(' ')) ? exits(Number(args[0])) : refuse('exit', args),
    true: () => exits(0),
    ':': () => exits(0),
    false: () => exits(1),
  }),
);

const parse = parserOf<Pipeline[]>(SHELL_GRAMMAR, ({ line }, text) => {
  const own = text.split('\n')[line - 1] ?? '';
  requireAscii(own.split('#')[0]!, line);
  return new Unsupported(`the shell syntax of "${excerpt(own)}"`, line);
});

const textOf = (word: Word): string =>
  word.map((part) => (typeof part === 'string' ? part : arithmetic(part.arithmetic))).join('');

export class Shell {
  private readonly machine: Machine;
  private readonly helpers: Helpers;
  private commands = 0;
  private depth = 0;
  private isEnding = false;

  constructor(machine: Pick<Machine, 'script' | 'options'>, helpers: Helpers) {
    this.machine = {
      ...machine,
      sysctls: new Map(),
      restored: new Map(),
      files: new Set(),
      parameters: [],
      counters: new Map(),
    };
    this.helpers = helpers;
  }

  /** Call the returned function after the script has run. */
  run(code: string): () => Ran {
    const all = parse(code);
    const end = all.findIndex((pipeline) => isExit(pipeline) && pipeline.after === ';');
    const list = all.slice(0, end < 0 ? undefined : end + 1).map((pipeline) => ({
      ...pipeline,
      planned: pipeline.commands.map((each) => fromLine(each.line, () => this.plan(each))),
    }));
    return () => statusOf(list);
  }

  /** From here on, there is no need to put sysctls back: the namespace is about to go. */
  end(): void {
    this.isEnding = true;
  }

  /** Files and module parameters outlive a namespace. */
  cleanUp(): void {
    restoreParameters(this.machine);
    rm(['-f', ...this.machine.files], this.machine);
  }

  private plan({ parts, text }: Simple): Planned {
    if (++this.commands > MOST_COMMANDS)
      throw new Unsupported(`more than ${MOST_COMMANDS} shell commands`);
    const [path = '', ...args] = parts.flatMap((part) => ('word' in part ? textOf(part.word) : []));
    const targets: Record<string, string> = { 1: 'output', 2: 'errors' };
    for (const { sign, to } of parts.filter((part) => 'sign' in part)) {
      const target = sign.endsWith('&') ? (targets[textOf(to)] ?? '') : textOf(to);
      for (const stream of sign[0] === '&' ? '12' : sign[0] === '2' ? '2' : '1')
        targets[stream] = target;
    }
    const isFile = (target = ''): boolean => !/^(output|errors|\/dev\/null)$/.test(target);
    if (isFile(targets[2]) || (isFile(targets[1]) && path !== 'echo')) refuse(text, []);
    if (path !== 'echo' || isFile(targets[1])) requireAscii(text);
    try {
      const command: Planned = isFile(targets[1])
        ? changing(
            writeSysctl(this.machine, targets[1]!, args.slice(Number(args[0] === '-n')).join(' ')),
          )
        : this.start(path, args);
      if (targets[1] === 'output') return command;
      return { ...command, exit: (input) => ({ ...command.exit(input), output: '' }) };
    } catch (error) {
      if (!(error instanceof NotBuilt)) throw error;
      return { exit: () => ({ status: 1, refusal: error.message, isNotBuilt: true }) };
    }
  }

  private start(path: string, args: readonly string[]): Planned {
    const name = posix.basename(path);
    if (this.isEnding && PROGRAMS.get(name) === restoreSysctls) return exits(0);
    if (PROGRAMS.has(name)) return PROGRAMS.get(name)!(args, this.machine);
    const isStarter = /^(source|\.|sh|bash)$/.test(name);
    if (isStarter && args.length === 1 && SHELL_FILE.test(args[0]!))
      return this.start(args[0]!, []);
    if (!SHELL_FILE.test(path) || args.length > 0 || this.depth >= MOST_DEPTH) refuse(path, args);
    const code = this.helpers(path);
    if (code === undefined) throw new Unsupported(`${excerpt(path)}, which cannot be found`);
    this.depth++;
    try {
      const ran = this.run(plainText(code).replace(/^#!\S+ +(-[euvx]+)$/m, 'set $1'));
      return {
        changes: true,
        exit() {
          const { failure, notes } = ran();
          return {
            status: failure ? 1 : 0,
            refusal: failure?.lacking ? `${failure.came}, from "${failure.command}"` : undefined,
            isNotBuilt: failure?.isNotBuilt,
            notes: notes.map((note) => ({ ...note, text: `${name}:${note.line}: ${note.text}` })),
          };
        },
      };
    } catch (error) {
      if (!isProblem(error)) throw error;
      const Problem = error instanceof Malformed ? Malformed : Unsupported;
      throw new Problem(`${error.message}, in line ${error.line} of ${name}`);
    } finally {
      this.depth--;
    }
  }
}
