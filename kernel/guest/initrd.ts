import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { openCache, publish, withScratch } from '../cache/cache.ts';
import { CHARACTER_DEVICE, type CpioEntry, FILE, FOLDER, cpioArchive } from './cpio.ts';
import { digest } from '../cache/digest.ts';
import { isIntactProgram, sealProgram } from '../cache/seal.ts';
import { KernelSetupError } from '../errors.ts';
import { runGroup } from '../host/process-group.ts';
import { compiler, requireTools, toolchainVersion } from '../host/tools.ts';

const AGENT_FLAGS = ['-static', '-pthread', '-O2', '-Wall', '-s'];

/**
 * Compiles C files into a static program, and returns its path in the cache. List their headers
 * too: the compiler sees only the files given, side by side, so that the key covers all it reads.
 */
export async function compileAgent(
  sourceFiles: readonly string[],
  cacheDir: string,
): Promise<string> {
  requireTools(['gcc', 'ld']);
  const cache = openCache(cacheDir);
  const sources = sourceFiles.map(
    (file) => [basename(file), readFileSync(file, 'latin1')] as const,
  );
  const key = digest(JSON.stringify([toolchainVersion(), AGENT_FLAGS, sources]));
  const binary = join(cache, 'agents', key);
  if (isIntactProgram(binary)) return binary;

  await withScratch(cache, async (scratch) => {
    for (const [name, content] of sources) writeFileSync(join(scratch, name), content, 'latin1');
    const units = sources.map(([name]) => name).filter((name) => name.endsWith('.c'));
    const command = [compiler(), ...AGENT_FLAGS, '-o', key, ...units];
    const { status, stderr } = await runGroup(command, { cwd: scratch, env: { TMPDIR: scratch } });
    if (status !== 0) {
      throw new KernelSetupError(
        'The guest agent does not compile. It needs the static C library (libc6-dev on Debian, ' +
          `glibc-static on Fedora). The compiler said:\n${stderr.trim()}`,
      );
    }
    sealProgram(join(scratch, key));
    publish(join(scratch, key), binary);
  });
  return binary;
}

/** The guest's whole file system: the program, its input files, devices and mount points. */
export function makeInitrd(
  init: Buffer,
  files: Readonly<Record<string, Buffer | string>>,
  userland: readonly CpioEntry[] = [],
): Buffer {
  const folders = ['dev', 'dev/net', 'modules', 'proc', 'sys'];
  const entries: CpioEntry[] = [
    ...folders.map((name) => ({ name, mode: FOLDER | 0o755 })),
    { name: 'dev/console', mode: CHARACTER_DEVICE | 0o600, device: [5, 1] },
    { name: 'dev/kmsg', mode: CHARACTER_DEVICE | 0o666, device: [1, 11] },
    { name: 'dev/null', mode: CHARACTER_DEVICE | 0o666, device: [1, 3] },
    { name: 'dev/net/tun', mode: CHARACTER_DEVICE | 0o666, device: [10, 200] },
    { name: 'dev/ppp', mode: CHARACTER_DEVICE | 0o600, device: [108, 0] },
    { name: 'init', mode: FILE | 0o755, content: init },
    ...Object.entries(files).map(([name, content]) => ({
      name,
      mode: FILE | 0o644,
      content: Buffer.from(content),
    })),
  ];
  return cpioArchive([...entries, ...userland]);
}
