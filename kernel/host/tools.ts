// The host's programs that build a kernel and read its results, and which compiler is meant.
import { execFileSync, spawnSync } from 'node:child_process';
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { KernelSetupError } from '../errors.ts';
import { howToInstall } from './packages.ts';

/** `gcc` stands for the chosen compiler: see `commandOf`. */
export type Tool = 'gcc' | 'ld' | 'nm' | 'addr2line' | 'make' | 'flex' | 'bison' | 'bc' | 'flock';

export const BUILD_TOOLS: readonly Tool[] = [
  'gcc',
  'ld',
  'nm',
  'addr2line',
  'make',
  'flex',
  'bison',
  'bc',
  'flock',
];

export const COMPILER_VARIABLE = 'PATCHWITNESS_CC';

/** `--cc`, else `PATCHWITNESS_CC`, else gcc. A path is made absolute, since make runs elsewhere. */
export function compiler(): string {
  const name = process.env[COMPILER_VARIABLE] || 'gcc';
  return name.includes('/') ? resolve(name) : name;
}

export function commandOf(tool: Tool): string {
  return tool === 'gcc' ? compiler() : tool;
}

/** The environment of every child. KCFLAGS, CPATH and the like would defeat the cache's keys. */
export function cleanEnvironment(): Record<string, string> {
  return { PATH: process.env.PATH ?? '', LC_ALL: 'C' };
}

/** Every program of that name, on PATH and then in the other folders. */
export function findAll(name: string, others: readonly string[] = []): string[] {
  return [...(process.env.PATH ?? '').split(delimiter), ...others]
    .map((folder) => resolve(folder, name))
    .filter((path) => {
      try {
        accessSync(path, constants.X_OK);
        return statSync(path).isFile();
      } catch {
        return false;
      }
    });
}

export function hasTool(name: string): boolean {
  return findAll(name).length > 0;
}

/** What a program prints. It is an error if it cannot start, is killed, or exits with another status than these. */
export function outputOf(
  [program, ...args]: readonly [string, ...string[]],
  { cwd, statuses = [0] }: { cwd?: string; statuses?: readonly number[] } = {},
): string {
  const options = { cwd, env: cleanEnvironment(), encoding: 'utf8', maxBuffer: Infinity } as const;
  const { status, signal, error, stdout, stderr } = spawnSync(program, args, options);
  if (!error && status !== null && statuses.includes(status)) return stdout;
  const why = error?.message ?? (stderr.trim() || `it ends with ${signal ?? status}`);
  throw new KernelSetupError(`${program} fails${cwd ? ` in ${cwd}` : ''}: ${why}`);
}

/** Why the compiler, which is there, cannot build our kernels. */
export function compilerProblem(): string | undefined {
  if (/[\s:$#'"\\]/.test(compiler())) return 'make cannot take a name with a space or punctuation';
  const version = versionLine(compiler());
  if (version === undefined) return 'its --version fails';
  return /clang/i.test(version) ? "it is clang, and coverage needs gcc's counters" : undefined;
}

export function requireTools(tools: readonly Tool[]): void {
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new KernelSetupError(
      `Kernels are built and run on an x86-64 Linux host, and this is ` +
        `${process.arch} ${process.platform}. Use such a host for kernel runs.`,
    );
  }
  const missing = tools.filter((tool) => !hasTool(commandOf(tool)));
  const chooseAnother = `Name one gcc program with --cc or ${COMPILER_VARIABLE}.`;
  if (missing.length > 0) {
    // The distribution's usual package would not bring a compiler of another name.
    const usual = missing.filter((tool) => commandOf(tool) === tool);
    const remedies = [usual.length < missing.length ? chooseAnother : '', howToInstall(usual)];
    throw new KernelSetupError(
      `Cannot build a kernel: ${missing.map(commandOf).join(', ')} not found on PATH. ` +
        remedies.join(' ').trim(),
    );
  }
  const problem = tools.includes('gcc') && compiler() !== 'gcc' && compilerProblem();
  if (problem)
    throw new KernelSetupError(`Cannot build with ${compiler()}: ${problem}. ${chooseAnother}`);
}

/** The versions of the compiler and the linker, which belong in the key of whatever they make. */
export function toolchainVersion(): string {
  return [compiler(), 'ld']
    .map((tool) => {
      const line = versionLine(tool);
      if (line !== undefined) return line;
      throw new KernelSetupError(`"${tool} --version" fails. Repair or reinstall ${tool}.`);
    })
    .join('; ');
}

/** The first line of a program's `--version`, unless that fails. */
export function versionLine(tool: string): string | undefined {
  try {
    const options = { env: cleanEnvironment(), encoding: 'utf8', stdio: 'pipe' } as const;
    return execFileSync(tool, ['--version'], options).split('\n')[0];
  } catch {
    return undefined;
  }
}
