// Tries each thing that kernel runs need of the host.
import fs from 'node:fs';
import { join } from 'node:path';
import { QEMU } from './guest/boot-qemu.ts';
import { openCache, withScratch } from './cache/cache.ts';
import { GUEST_PROGRAMS, findProgram } from './host/guest-programs.ts';
import { type Need, hostDistribution, packagesFor } from './host/packages.ts';
import { runGroup } from './host/process-group.ts';
import { RUNNERS, type Runner } from './build/profile.ts';
import {
  BUILD_TOOLS,
  type Tool,
  commandOf,
  compiler,
  compilerProblem,
  hasTool,
} from './host/tools.ts';
import type { KernelTree } from './tree/tree.ts';

export interface Examination {
  readonly name: string;
  readonly ok: boolean;
  readonly neededBy: readonly (Runner | '--git' | 'some selftests')[];
  readonly problem?: string;
  /** What to install for it, whatever the distribution calls that. */
  readonly need?: Need;
  /** The packages that would mend it: this host's, or Debian's on one that we do not know. */
  readonly packages?: string;
  /** A limit that remains though it is ok. */
  readonly note?: string;
}

const STATIC_PROGRAM = '#include <pthread.h>\nint main(void) { return !pthread_self(); }\n';
const LIBELF_PROGRAM =
  '#include <gelf.h>\nint main(void) { return elf_version(EV_CURRENT) == EV_NONE; }\n';
// What User-Mode Linux does to its processes. Up to 6.12, its buffer for their registers holds
// 2,696 bytes.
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

const NOT_FOUND = 'not found on PATH';
const TOO_MANY_REGISTERS =
  "this CPU's registers (AMX) are too large for User-Mode Linux up to 6.12";

export async function examine(cacheDir: string, tree?: KernelTree): Promise<Examination[]> {
  const native = process.platform === 'linux' && process.arch === 'x64';
  const found = [
    check('x86-64 Linux host', RUNNERS, !native && `this is ${process.arch} ${process.platform}`),
    ...BUILD_TOOLS.map((tool) => examineTool(tool, RUNNERS)),
    check(QEMU, ['qemu'], !hasTool(QEMU) && NOT_FOUND, 'qemu'),
    check('git', ['--git'], !hasTool('git') && NOT_FOUND, 'git'),
    ...examineGuestPrograms(),
  ];
  let cache: string;
  try {
    cache = openCache(cacheDir, tree?.path);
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
        hasTool(compiler()) &&
        (await runGroup([compiler(), 'probe.c', ...flags], { cwd })).status === 0;
      return compiled ? (await runGroup(['./a.out'], { cwd })).status : null;
    });
  const [isStatic, libelf, ptrace] = await Promise.all([
    exitOf(STATIC_PROGRAM, '-static', '-pthread'),
    exitOf(LIBELF_PROGRAM, '-lelf'),
    exitOf(PTRACE_PROGRAM),
  ]);
  return [
    ...found,
    check(
      'static C library',
      RUNNERS,
      isStatic !== 0 && 'a static program does not link and run',
      'static libc',
    ),
    check('libelf', ['qemu'], libelf !== 0 && 'a program does not link with it', 'libelf'),
    examinePtrace(ptrace, tree?.version),
  ];
}

function check(
  name: string,
  neededBy: Examination['neededBy'],
  problem: string | false | undefined,
  need?: Need,
): Examination {
  if (!problem) return { name, ok: true, neededBy };
  const packages = need && packagesFor([need], hostDistribution() ?? 'debian');
  return { name, ok: false, neededBy, problem, need, packages };
}

/** One row for each package that is missing, or one for all. */
function examineGuestPrograms(): Examination[] {
  const missing = Object.entries(GUEST_PROGRAMS).flatMap(([need, programs]) => {
    const lacking = programs.split(' ').filter((name) => !findProgram(name));
    return lacking.length > 0
      ? check(lacking.join(', '), ['some selftests'], NOT_FOUND, need as Need)
      : [];
  });
  return missing.length > 0
    ? missing
    : [check("the selftests' programs", ['some selftests'], false)];
}

function examineTool(tool: Tool, neededBy: Examination['neededBy']): Examination {
  const name = commandOf(tool);
  // The distribution's usual package would not bring a compiler of another name.
  if (!hasTool(name)) return check(name, neededBy, NOT_FOUND, name === tool ? tool : undefined);
  return check(name, neededBy, tool === 'gcc' && compilerProblem());
}

/** `status` is the exit status of the trial program, and `version` that of the tree. */
export function examinePtrace(status: number | null, version?: string): Examination {
  const result = (problem: string | false): Examination => check('ptrace', ['uml'], problem);
  if (status === 0) return result(false);
  if (status === 1) return result('this host forbids it');
  if (status !== 2) return result('cannot be tried without a compiler');
  if (version === undefined)
    return { ...result(false), note: `${TOO_MANY_REGISTERS}; pass --tree to check a tree` };
  const [major = 0, minor = 0] = version.split('.').map(Number);
  const isOld = major < 6 || (major === 6 && minor <= 12);
  return result(isOld && `${TOO_MANY_REGISTERS}, and the tree is ${version}`);
}
