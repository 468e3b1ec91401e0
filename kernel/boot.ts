import fs from 'node:fs';
import { join } from 'node:path';
import type { BuiltKernel } from './build.ts';
import { openCache, withScratch } from './cache.ts';
import { makeInitrd } from './initrd.ts';
import { startGroup } from './process-group.ts';
import { watchForStall } from './stall.ts';

export interface BootOptions {
  /** The path of the static program that runs as process 1. */
  init: string;
  /** Placed in the guest's root folder. */
  files: Readonly<Record<string, Buffer | string>>;
  cache: string;
  /** How long the console may stay silent, not counting time spent waiting for a busy host. */
  stallSeconds: number;
}

export interface BootResult {
  /** The kernel's log, with the lines written to /dev/kmsg in their place among its own. */
  console: string;
  end: 'powered-off' | 'crashed' | 'stalled';
}

const MEMORY_MIB = 256;
/** A guest that prints without end is as stuck as a silent one. */
const CONSOLE_LIMIT_BYTES = 256 * 2 ** 20;

// Paths are relative to the guest's scratch folder: a socket's path may be 108 bytes at most.
const KERNEL_ARGUMENTS = [
  `mem=${MEMORY_MIB}M`,
  'initrd=initrd',
  'uml_dir=.',
  'umid=guest',
  'time-travel=inf-cpu',
  'con=null',
  'con0=null,fd:1',
  'printk.devkmsg=on',
  'loglevel=7',
  // Every namespace that ends has these tables searched.
  'thash_entries=256',
  'dccp.thash_entries=1',
];

/** Runs a kernel until it powers off, dies or stalls. It has no host files and no outside network. */
export async function boot(
  kernel: Pick<BuiltKernel, 'image'>,
  options: BootOptions,
): Promise<BootResult> {
  return withScratch(openCache(options.cache), async (scratch) => {
    const initrd = makeInitrd(fs.readFileSync(options.init), options.files);
    fs.writeFileSync(join(scratch, 'initrd'), initrd);
    const end = await runGuest(kernel.image, scratch, options.stallSeconds);
    return { console: fs.readFileSync(join(scratch, 'console'), 'utf8'), end };
  });
}

async function runGuest(
  image: string,
  scratch: string,
  stallSeconds: number,
): Promise<BootResult['end']> {
  // A pipe that fills up would make the guest drop lines.
  const outputFd = fs.openSync(join(scratch, 'console'), 'a');
  const guest = startGroup([image, ...KERNEL_ARGUMENTS], {
    cwd: scratch,
    outputFd,
    // Without a prefix, coverage counts would be written among the workspace's objects.
    env: { TMPDIR: memoryFolder() ?? scratch, GCOV_PREFIX: join(scratch, 'coverage') },
  });
  let stalled = false;
  const printed = (): number => Math.min(fs.fstatSync(outputFd).size, CONSOLE_LIMIT_BYTES);
  const stopWatching = watchForStall(guest.id, printed, stallSeconds, () => {
    stalled = true;
    guest.kill();
  });
  try {
    if ((await guest.ended) === 0) return 'powered-off';
    return stalled ? 'stalled' : 'crashed';
  } finally {
    stopWatching();
    fs.closeSync(outputFd);
  }
}

/** Guest memory is a mapped file, best kept off the disk. Containers make /dev/shm small or noexec. */
function memoryFolder(): string | undefined {
  const mounts = fs.readFileSync('/proc/self/mounts', 'latin1').split('\n');
  const mount = mounts.findLast((line) => line.includes(' /dev/shm tmpfs rw'));
  if (mount === undefined || mount.includes('noexec')) return undefined;
  const { bavail, bsize } = fs.statfsSync('/dev/shm');
  return bavail * bsize >= 4 * MEMORY_MIB * 2 ** 20 ? '/dev/shm' : undefined;
}
