import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { errorCode } from '../errors.ts';
import { cleanEnvironment } from './tools.ts';

export interface GroupOptions {
  cwd: string;
  /** Added to the clean environment. */
  env?: Record<string, string>;
  /** A file that takes both output streams. Without it they are pipes. */
  outputFd?: number;
  /** Sends standard error down the pipe of standard output, in order with it. */
  mergeOutput?: boolean;
  /** A lock that must stay held until the last process of the group has gone. */
  lockFd?: number;
}

export interface ProcessGroup {
  readonly id: number;
  readonly stdout: Readable | null;
  readonly stderr: Readable | null;
  /** The command's exit status, or null if a signal ended it. */
  readonly ended: Promise<number | null>;
  kill(): void;
}

// The watcher reads a pipe that closes when the command ends or we do, even by SIGKILL, which no
// signal handler could promise. It ignores the SIGTERM that a dying guest sends to its own group.
const RUN_WATCHED = `
  exec 9<&0 </dev/null
  (trap '' HUP INT TERM; read -r _ <&9; kill -s KILL 0) >/dev/null 2>&1 &
  ulimit -c 0
  exec "$@" 9<&-`;

/** Runs a command in a process group of its own, no member of which outlives it or us. */
export function startGroup(command: readonly string[], options: GroupOptions): ProcessGroup {
  const output = options.outputFd ?? 'pipe';
  const child = spawn(
    '/bin/sh',
    ['-c', RUN_WATCHED + (options.mergeOutput ? ' 2>&1' : ''), 'patchwitness', ...command],
    {
      cwd: options.cwd,
      env: { ...cleanEnvironment(), ...options.env },
      detached: true,
      // Descriptors 3 and 4 are left free for make's job server.
      stdio: ['pipe', output, output, 'ignore', 'ignore', options.lockFd ?? 'ignore'],
    },
  );
  const kill = (): void => {
    try {
      if (child.pid !== undefined) process.kill(-child.pid, 'SIGKILL');
    } catch (error) {
      if (errorCode(error) !== 'ESRCH') throw error;
    }
  };
  const ended = new Promise<number | null>((resolve, reject) => {
    child.on('error', reject).on('exit', kill).on('close', resolve);
  });
  return { id: child.pid ?? 0, stdout: child.stdout, stderr: child.stderr, ended, kill };
}

/** Runs a command to its end, and keeps what it wrote to standard error. */
export async function runGroup(
  command: readonly string[],
  options: Omit<GroupOptions, 'outputFd'>,
  onLine: (line: string) => void = () => {},
): Promise<{ status: number | null; stderr: string }> {
  const group = startGroup(command, options);
  createInterface({ input: group.stdout! }).on('line', onLine);
  const [status, stderr] = await Promise.all([group.ended, text(group.stderr!)]);
  return { status, stderr };
}
