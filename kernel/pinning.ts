import { readFileSync } from 'node:fs';
import { hasTool } from './tools.ts';

const guestsOnCpu = new Map<number, number>();

/**
 * Lends the command prefix that keeps a guest on the CPU with the fewest of our guests. Each guest
 * system call hops between two host processes, which is much cheaper within one CPU.
 */
export async function withOwnCpu<Result>(
  run: (prefix: string[]) => Promise<Result>,
): Promise<Result> {
  const cpus = hasTool('taskset') ? allowedCpus() : [];
  if (cpus.length === 0) return run([]);
  const guests = (cpu: number): number => guestsOnCpu.get(cpu) ?? 0;
  const fewest = Math.min(...cpus.map(guests));
  const free = cpus.filter((cpu) => guests(cpu) === fewest);
  // Separate runs should not all begin on the same CPU.
  const cpu = free[process.pid % free.length]!;
  guestsOnCpu.set(cpu, guests(cpu) + 1);
  try {
    return await run(['taskset', '-c', String(cpu)]);
  } finally {
    guestsOnCpu.set(cpu, guests(cpu) - 1);
  }
}

/** Expands a list such as "0-2,8". */
export function parseCpuList(list: string): number[] {
  return Array.from(list.matchAll(/(\d+)(?:-(\d+))?/g)).flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, step) => Number(first) + step),
  );
}

function allowedCpus(): number[] {
  const status = readFileSync('/proc/self/status', 'latin1');
  return parseCpuList(/^Cpus_allowed_list:(.*)$/m.exec(status)?.[1] ?? '');
}
