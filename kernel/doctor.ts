import fs from 'node:fs';
import { join } from 'node:path';
import { QEMU } from './boot-qemu.ts';
import { openCache, withScratch } from './cache.ts';
import { runGroup } from './process-group.ts';
import { RUNNERS, type Runner } from './profile.ts';
import { BUILD_TOOLS, DEBIAN_PACKAGES, hasTool } from './tools.ts';

export interface Examination {
  readonly name: string;
  readonly ok: boolean;
  readonly neededBy: readonly (Runner | '--git')[];
  readonly problem?: string;
  /** Debian's packages that would mend it. */
  readonly packages?: string;
}

const STATIC_PROGRAM = '#include <pthread.h>\nint main(void) { return !pthread_self(); }\n';
const LIBELF_PROGRAM =
  '#include <gelf.h>\nint main(void) { return elf_version(EV_CURRENT) == EV_NONE; }\n';
// What User-Mode Linux does to its processes. Its buffer for their registers holds 2,696 bytes.
const PTRACE_PROGRAM = `#include <signal.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>
int main(void) {
  static char state[1 << 16];
  struct iovec registers = { state, sizeof(state) };
  int status, child = fork();
  if (!child) _exit(ptrace(PTRACE_TRACEME, 0, 0, 0) || raise(SIGSTOP));
  if (waitpid(child, &status, 0) < 0 || !WIFSTOPPED(status)) return 1;
  ptrace(PTRACE_GETREGSET, child, 0x202, &registers);
  kill(child, SIGKILL);
  return registers.iov_len > 2696 && registers.iov_len < sizeof(state) ? 2 : 0;
}
`;

/** Tries each thing that kernel runs need. */
export async function examine(cacheDir: string): Promise<Examination[]> {
  const check = (
    name: string,
    neededBy: Examination['neededBy'],
    problem: string | false,
    packages?: string,
  ): Examination =>
    problem ? { name, ok: false, neededBy, problem, packages } : { name, ok: true, neededBy };
  const tool = (name: string, neededBy: Examination['neededBy'], packages: string): Examination =>
    check(name, neededBy, !hasTool(name) && 'not found on PATH', packages);
  const native = process.platform === 'linux' && process.arch === 'x64';
  const found = [
    check('x86-64 Linux host', RUNNERS, !native && `this is ${process.arch} ${process.platform}`),
    ...BUILD_TOOLS.map((name) => tool(name, RUNNERS, DEBIAN_PACKAGES[name])),
    tool(QEMU, ['qemu'], 'qemu-system-x86'),
    tool('git', ['--git'], 'git'),
  ];
  let cache: string;
  try {
    cache = openCache(cacheDir);
  } catch (error) {
    return [...found, check('cache', RUNNERS, (error as Error).message)];
  }
  const { bavail, bsize } = fs.statfsSync(cache);
  found.push(
    check(
      'room in the cache',
      RUNNERS,
      bavail * bsize < 2 ** 30 && `${cache} has less than 1 GiB free`,
    ),
  );

  const exitOf = (source: string, ...flags: string[]): Promise<number | null> =>
    withScratch(cache, async (cwd) => {
      fs.writeFileSync(join(cwd, 'probe.c'), source);
      const compiled =
        native &&
        hasTool('gcc') &&
        (await runGroup(['gcc', 'probe.c', ...flags], { cwd })).status === 0;
      return compiled ? (await runGroup(['./a.out'], { cwd })).status : null;
    });
  const [isStatic, libelf, ptrace] = await Promise.all([
    exitOf(STATIC_PROGRAM, '-static', '-pthread'),
    exitOf(LIBELF_PROGRAM, '-lelf'),
    exitOf(PTRACE_PROGRAM),
  ]);
  const ptraceProblem = {
    1: 'this host forbids it',
    2: "this CPU's registers are too large for User-Mode Linux up to 6.12",
  }[ptrace ?? -1];
  return [
    ...found,
    check(
      'static C library',
      RUNNERS,
      isStatic !== 0 && 'a static program does not link and run',
      'libc6-dev',
    ),
    check('libelf', ['qemu'], libelf !== 0 && 'a program does not link with it', 'libelf-dev'),
    check(
      'ptrace',
      ['uml'],
      ptrace !== 0 && (ptraceProblem ?? 'cannot be tried without a compiler'),
    ),
  ];
}
