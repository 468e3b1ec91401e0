// A C program or a shell script as a test. Only the compiler runs on the host.
import type { Guest } from '../../kernel/guest/guest.ts';
import { type ShellRun, runShell } from '../../kernel/guest/shell-run.ts';
import { userlandOf } from '../../kernel/guest/userland.ts';
import { ALL_PROGRAMS } from '../../kernel/host/guest-programs.ts';
import { toolchainVersion } from '../../kernel/host/tools.ts';
import { type Compiled, compile, isExportedHeader } from '../selftests/compile.ts';
import { ENVIRONMENT } from '../selftests/runner.ts';
import { type TestRun, type UserTest, skipped } from './user-test.ts';

export interface ProgramSource extends Pick<UserTest, 'name' | 'origin' | 'text'> {
  readonly kind: 'c' | 'sh';
  /** As words of the guest's shell. */
  readonly args?: string;
}

/** By the guest's clock, on which a system call takes 20 µs. A script spends most of its time starting programs. */
const BUSY_SECONDS = { c: 2, sh: 15 };
const KSFT_SKIP = 4;
const LINES_SHOWN = 6;
const NOT_FOUND = /([^\s:]+): (?:command )?not found$/m;
const HAS_TASKS = /\b(pthread_create|thrd_create|v?fork|clone3?)\s*\(|[^&]&\s*$/m;
const MOST_POINTS = 200;
const SUDO = Buffer.from('#!/bin/sh\nexec "$@"\n');

/** `patched` are the files that the patch changes. A C program sees those headers, on both kernels. */
export function programTest(source: ProgramSource, patched: ReadonlyMap<string, string>): UserTest {
  const { kind, text, args = '' } = source;
  let compiled: Promise<Compiled> | undefined;
  const command = `${kind === 'sh' && !text.startsWith('#!') ? 'bash ' : ''}./test ${args}`;
  const running =
    (commands: string): UserTest['run'] =>
    async (guest, seed, patience) => {
      const made =
        kind === 'c'
          ? await (compiled ??= compileFor(guest, text, patched))
          : { binary: Buffer.from(text, 'latin1') };
      if ('error' in made) return skipped(`it does not compile: ${made.error}`);
      const words = new Set(text.match(/[\w.-]+/g));
      const programs = [
        'sh',
        'bash',
        'env',
        'ip',
        ...[...ALL_PROGRAMS].filter((each) => words.has(each)),
      ];
      const files = new Map([
        ['tmp/test', made.binary],
        ['bin/sudo', SUDO],
      ]);
      const busySeconds = BUSY_SECONDS[kind] * patience;
      const run = await runShell(guest.with({ randomSeed: seed }), {
        script: `export ${ENVIRONMENT}\ncd /tmp || exit\n${commands}\n`,
        userland: userlandOf(new Set(programs), files),
        busySeconds,
      });
      return readProgramRun(run, busySeconds);
    };
  const withPauses: UserTest['withPauses'] = (functions, loops) => ({
    ...source,
    name: `${source.name} with pauses`,
    isPaused: true,
    run: running(pausingScript(command, functions, loops)),
  });
  return {
    ...source,
    run: running(`exec ${command}`),
    ...(HAS_TASKS.test(text) && { withPauses }),
  };
}

/**
 * Runs the command once for each point of kernel/agent/in-kernel/points.c, until it fails. It is
 * skipped if it passes no point, or if it leaves something behind that makes a second run fail.
 */
function pausingScript(command: string, functions: readonly string[], loops: boolean): string {
  return `${loops ? '' : `${command} && ${command} || exit ${KSFT_SKIP}`}
printf ,${functions.join()}, >/proc/points
point=1
while [ $point -le ${MOST_POINTS} ]; do
  printf a$point >/proc/points
  ${command}
  status=$?
  IFS=';' read -r passed overlap </proc/points
  case $passed in *,*) ;; *) break ;; esac
  [ $status = 0 ] || { echo "a task was paused in \${passed#*,}"; exit $status; }
  point=$((point + 1))
done
[ $point -gt 1 ] || exit ${KSFT_SKIP}`;
}

async function compileFor(
  { kernel, resources }: Guest,
  text: string,
  patched: ReadonlyMap<string, string>,
): Promise<Compiled> {
  const program = {
    ...{ path: 'test/test', source: 'test.c', flags: [], hasLibrary: false },
    files: new Map([['test/test.c', text]]),
  };
  const toolchain = {
    cache: resources.cache,
    version: toolchainVersion(),
    headers: await kernel.exportedHeaders(),
    newHeaders: new Map([...patched].filter(([path]) => isExportedHeader(path))),
  };
  return resources.limit(() => compile(program, toolchain));
}

export function readProgramRun(
  { pieces, end, crashes }: Pick<ShellRun, 'pieces' | 'end' | 'crashes'>,
  busySeconds: number,
): TestRun {
  const output = pieces.map(({ text }) => text).join('');
  const run = {
    lines: output.split('\n').filter(Boolean).slice(-LINES_SHOWN),
    crashes,
    counts: pieces.map(({ counts }) => counts),
    timeUsed: (pieces.at(-1)?.busySeconds ?? 0) / busySeconds,
  };
  // A script goes on after a command that is missing, and its exit code then says nothing.
  const [, missing] = NOT_FOUND.exec(output) ?? [];
  if (end === 'the kernel died') return { ...run, end };
  if (missing) return { ...run, end: 'skip', why: `the guest lacks ${missing}` };
  if (end === 'cut short') return { ...run, end, why: 'does not end' };
  if (end === 'waits for ever') return { ...run, end: 'waits', why: end };
  if (end === KSFT_SKIP) {
    const lastWords = run.lines.length > 0 ? `, after printing "${run.lines.at(-1)}"` : '';
    return { ...run, end: 'skip', why: `it exits with ${KSFT_SKIP}${lastWords}` };
  }
  return end === 0 ? { ...run, end: 'pass' } : { ...run, end: 'fail', why: `exits with ${end}` };
}
