import { execFileSync } from 'node:child_process';
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';
import { KernelSetupError } from './errors.ts';

export const DEBIAN_PACKAGES = {
  gcc: 'gcc libc6-dev',
  gcov: 'gcc',
  ld: 'binutils',
  make: 'make',
  flex: 'flex',
  bison: 'bison',
  bc: 'bc',
  flock: 'util-linux',
};

export type Tool = keyof typeof DEBIAN_PACKAGES;

export const BUILD_TOOLS = Object.keys(DEBIAN_PACKAGES) as Tool[];

/** The environment of every child. KCFLAGS, CPATH and the like would defeat the cache's keys. */
export function cleanEnvironment(): Record<string, string> {
  return { PATH: process.env.PATH ?? '', LC_ALL: 'C' };
}

export function hasTool(name: string): boolean {
  return (process.env.PATH ?? '').split(delimiter).some((folder) => {
    const path = resolve(folder, name);
    try {
      accessSync(path, constants.X_OK);
      return statSync(path).isFile();
    } catch {
      return false;
    }
  });
}

export function requireTools(tools: readonly Tool[]): void {
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new KernelSetupError(
      `Kernels are built and run on an x86-64 Linux host, and this is ` +
        `${process.arch} ${process.platform}. Use such a host for kernel runs.`,
    );
  }
  const missing = tools.filter((tool) => !hasTool(tool));
  if (missing.length === 0) return;
  const packages = [...new Set(missing.flatMap((tool) => DEBIAN_PACKAGES[tool].split(' ')))].join(
    ' ',
  );
  throw new KernelSetupError(
    `Cannot build a kernel: ${missing.join(', ')} not found on PATH. ` +
      `On Debian or Ubuntu, run: sudo apt-get install ${packages}`,
  );
}

/** The versions of the compiler and the linker, which belong in the key of whatever they make. */
export function toolchainVersion(): string {
  return ['gcc', 'ld'].map(versionOf).join('; ');
}

function versionOf(tool: string): string {
  try {
    const options = { env: cleanEnvironment(), encoding: 'utf8', stdio: 'pipe' } as const;
    return execFileSync(tool, ['--version'], options).split('\n')[0]!;
  } catch {
    throw new KernelSetupError(`"${tool} --version" fails. Repair or reinstall ${tool}.`);
  }
}
