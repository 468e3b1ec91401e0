// What the shell's commands have in common. None is run: each becomes operations of the agent.
import type { DrillScript } from '../../../kernel/script/drill-script.ts';
import { errorName } from '../../../kernel/script/reply.ts';
import { Memory, type Syscall } from '../calls/memory.ts';
import { Unsupported, excerpt } from '../read/problems.ts';

export interface Exit {
  readonly status: number;
  readonly output?: string;
  /** The errno with which the kernel refused a change. */
  readonly refusal?: string;
}

export interface Command {
  /** The guest cannot branch, so one that changes something does so even if the shell would skip it. */
  readonly changes?: boolean;
  /** Called once the script has run. */
  exit(input: string): Exit;
}

/** What the commands of one script share. */
export interface Machine {
  readonly script: DrillScript;
  /** The kernel's, without CONFIG_. */
  readonly options: ReadonlySet<string>;
  /** What the script has set each sysctl to, and what set_sysctls.py would put back. */
  readonly sysctls: Map<string, string>;
  readonly restored: Map<string, string | undefined>;
  readonly files: Set<string>;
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
    throw new Unsupported(`CONFIG_${excerpt(option)}, which this kernel lacks`);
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
