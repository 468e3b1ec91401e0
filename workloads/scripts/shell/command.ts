// What the shell's commands have in common. None is run: each becomes operations of the agent.
import { type DrillScript, descriptorOf } from '../../../kernel/script/drill-script.ts';
import { errorName } from '../../../kernel/script/reply.ts';
import type { Syscall } from '../../../kernel/script/syscalls.ts';
import { Memory } from '../calls/memory.ts';
import { SHELL_SOCKET } from '../calls/sockets.ts';
import { NotBuilt, Unsupported, excerpt } from '../read/problems.ts';

export interface Exit {
  readonly status: number;
  readonly output?: string;
  /** Why the kernel refused a change: an errno, or an option that it was built without. */
  readonly refusal?: string;
  readonly isNotBuilt?: boolean;
}

export interface Command {
  /** The guest cannot branch, so a command takes effect even if the shell would have skipped it. */
  readonly changes?: boolean;
  /** Called once the script has run. */
  exit(input: string): Exit;
}

/** What the commands of one script share. */
export interface Machine {
  readonly script: DrillScript;
  /** The kernel's options, without CONFIG_. */
  readonly options: ReadonlySet<string>;
  /** What the script has set each sysctl to, and what set_sysctls.py would put back. */
  readonly sysctls: Map<string, string>;
  readonly restored: Map<string, string | undefined>;
  readonly files: Set<string>;
  /** The paths of the module parameters that the script has set. */
  readonly parameters: string[];
  /** As nstat last saw them. */
  readonly counters: Map<string, number>;
}

export type Program = (args: readonly string[], machine: Machine) => Command;

/** Gives what the kernel returned, once the script has run. */
export type Answer = () => number;

export const exits = (status: number, output?: string): Command => ({
  exit: () => ({ status, output }),
});

export function changing(answers: readonly Answer[]): Command {
  return {
    changes: true,
    exit() {
      const failure = answers.map((answer) => answer()).find((result) => result < 0);
      return failure ? { status: 1, refusal: errorName(-failure) } : { status: 0 };
    },
  };
}

export function refuse(program: string, args: readonly string[]): never {
  throw new Unsupported(`the command "${excerpt([program, ...args].join(' '))}"`);
}

export function requireOption({ options }: Pick<Machine, 'options'>, option: string): void {
  if (!options.has(option))
    throw new NotBuilt(`CONFIG_${excerpt(option)}, which this kernel lacks`);
}

export function requireCongestionControl(machine: Pick<Machine, 'options'>, name: string): void {
  if (name !== 'reno') requireOption(machine, `TCP_CONG_${name.toUpperCase()}`);
}

const ETIMEDOUT = -110;

export function systemCall(
  { script }: Machine,
  name: Syscall,
  args: (memory: Memory) => number[],
  makes?: number[],
): Answer {
  const memory = new Memory();
  memory.start(script, name, args(memory), makes);
  const returned = memory.await(script);
  return () => returned()?.result ?? ETIMEDOUT;
}

const OPEN_FLAGS = { read: 0, write: 1, create: 0o1101 };

/** Opens a file, reads or writes it once, and closes it. */
export function useFile(
  machine: Machine,
  path: string,
  use: keyof typeof OPEN_FLAGS,
  buffer: (memory: Memory) => number[],
): Answer[] {
  const [fd, flags] = [descriptorOf(SHELL_SOCKET), OPEN_FLAGS[use]];
  return [
    systemCall(machine, 'open', (memory) => [memory.putText(path), flags, 0o644], [SHELL_SOCKET]),
    systemCall(machine, use === 'read' ? use : 'write', (memory) => [fd, ...buffer(memory)]),
    systemCall(machine, 'close', () => [fd]),
  ];
}
