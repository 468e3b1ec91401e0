// Keeps the cache's User-Mode Linux on one CPU with its programs: see kernel/agent/one-cpu.
import { readFileSync } from 'node:fs';
import { agentSources } from '../host/agent-sources.ts';

const UP_TO_THE_LOOP = /\n(void userspace\([^]*?\n\twhile \(1\) \{\n)/;
/** The ways in which trees name the host process that is about to run. */
const PROCESS = ['userspace_pid[0]', 'current_mm_id()->pid'];

/** Takes arch/um/os-Linux/skas/process.c. Undefined for one that we do not know. */
export function onOneCpu(source: string): string | undefined {
  const process = PROCESS.find((each) => source.includes(each.replace(/->.*/, '')));
  if (!process || !UP_TO_THE_LOOP.test(source)) return undefined;
  const ours = readFileSync(agentSources('one-cpu')[0]!, 'latin1');
  return source.replace(
    UP_TO_THE_LOOP,
    (_, start: string) => `\n${ours}\n${start}\t\tshare_cpu_with(${process});\n`,
  );
}
