// Interprets a script's shell commands. Nothing is run on the host, and the guest has no shell.
import { posix } from 'node:path';
import { parserOf } from '../read/parser.ts';
import { Unsupported, excerpt, fromLine, isProblem } from '../read/problems.ts';
import { arithmetic } from '../read/python.ts';
import { type Command, type Machine, type Program, changing, exits, refuse } from './command.ts';
import { dd, restoreSysctls, rm, setSysctls, sysctl, writeSysctl } from './files.ts';
import { type Pipeline, SHELL_GRAMMAR, type Simple, type Word } from './grammar.ts';
import { ethtool, ip, tc } from './network.ts';
import { cat, echo, grep, nstat } from './text.ts';

/** Gives a shell script, such as ./defaults.sh, by the name that a script calls it. */
export type Helpers = (path: string) => string | undefined;

export interface ShellFailure {
  /** From 1, within the code. */
  readonly line: number;
  readonly command: string;
  readonly came: string;
  /** If so, the kernel is not as the script needs it, and the script says nothing of it. */
  readonly lacking: boolean;
}

const MOST_COMMANDS = 2000;
const MOST_DEPTH = 3;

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
    true: () => exits(0),
    ':': () => exits(0),
    false: () => exits(1),
  }),
);

const parse = parserOf<Pipeline[]>(SHELL_GRAMMAR, ({ line }, text) => {
  return new Unsupported(
    `the shell syntax of "${excerpt(text.split('\n')[line - 1] ?? '')}"`,
    line,
  );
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
      counters: new Map(),
    };
    this.helpers = helpers;
  }

  /** The function is for once the script has run. As in a shell, the last status decides. */
  run(code: string): () => ShellFailure | undefined {
    const list = parse(code).map((pipeline) => ({
      ...pipeline,
      planned: pipeline.commands.map((each) => fromLine(each.line, () => this.plan(each))),
    }));
    return () => {
      let failure: ShellFailure | undefined;
      for (const [at, { after, isNegated, commands, planned }] of list.entries()) {
        const own = {
          line: commands[0]!.line,
          command: commands.map(({ text }) => text).join(' | '),
        };
        if (after !== ';' && (after === '&&') === !!failure) {
          if (!planned.some(({ changes }) => changes)) continue;
          return { ...own, came: 'it ran, though a shell would have skipped it', lacking: true };
        }
        let [status, output, input] = [0, '', ''];
        for (const command of planned) {
          const exit = command.exit((input = output));
          if (exit.refusal && list[at + 1]?.after !== '||')
            return { ...own, came: exit.refusal, lacking: true };
          [status, output] = [exit.status, exit.output ?? ''];
        }
        const read = planned.length > 1 ? `, having read "${excerpt(input, 200)}"` : '';
        const came = `exit status ${isNegated ? 1 : status}${read}`;
        failure = (status === 0) === isNegated ? { ...own, came, lacking: false } : undefined;
      }
      return failure;
    };
  }

  /** From here on, there is no need to put sysctls back: the namespace is about to go. */
  end(): void {
    this.isEnding = true;
  }

  /** Files outlive a namespace. */
  removeFiles(): void {
    rm(['-f', ...this.machine.files], this.machine);
  }

  private plan({ parts, text }: Simple): Command {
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
    const command = isFile(targets[1])
      ? changing(writeSysctl(this.machine, targets[1]!, args.join(' ')))
      : this.start(path, args);
    return {
      changes: command.changes,
      exit(input) {
        const { status, output, refusal } = command.exit(input);
        return {
          status,
          output: targets[1] === 'output' ? output : '',
          // A script that hides a command's complaints does not count on it.
          refusal: targets[2] === '/dev/null' ? undefined : refusal,
        };
      },
    };
  }

  private start(path: string, args: readonly string[]): Command {
    const name = posix.basename(path);
    if (this.isEnding && PROGRAMS.get(name) === restoreSysctls) return exits(0);
    if (PROGRAMS.has(name)) return PROGRAMS.get(name)!(args, this.machine);
    const isStarter = /^(source|\.|sh|bash)$/.test(name);
    if (isStarter && args.length === 1 && args[0]!.endsWith('.sh')) return this.start(args[0]!, []);
    if (!name.endsWith('.sh') || args.length > 0 || this.depth >= MOST_DEPTH) refuse(path, args);
    const code = this.helpers(path);
    if (code === undefined) throw new Unsupported(`${excerpt(path)}, which cannot be found`);
    this.depth++;
    try {
      const failure = this.run(code);
      return {
        changes: true,
        exit() {
          const { command, came, lacking } = failure() ?? {};
          return {
            status: came ? 1 : 0,
            refusal: lacking ? `${came}, from "${command}"` : undefined,
          };
        },
      };
    } catch (error) {
      if (!isProblem(error)) throw error;
      throw new Unsupported(`${error.message}, in line ${error.line} of ${name}`);
    } finally {
      this.depth--;
    }
  }
}
