import fs from 'node:fs';
import type { Launcher } from './launcher.ts';

// Paths are relative to the guest's scratch folder: a socket's path may be 108 bytes at most.
const KERNEL_ARGUMENTS = [
  'initrd=initrd',
  'uml_dir=.',
  'umid=guest',
  'time-travel=inf-cpu',
  // Up to three times as quick as ptrace. An older kernel, or a host that forbids it, goes on without.
  'seccomp=auto',
  'con=null',
  'con0=null,fd:1',
];

const LARGEST_GUEST_BYTES = 2 ** 29;

export const userModeLinux: Launcher = {
  command: ({ image, memoryMib, kernelArguments }) => [
    image,
    `mem=${memoryMib}M`,
    ...KERNEL_ARGUMENTS,
    ...kernelArguments,
  ],

  environment: (scratch) => ({ TMPDIR: memoryFolder() ?? scratch }),

  // The kernel panics at a fault that it cannot mend. For no other signal does it print its stack.
  askForStack(guest) {
    try {
      process.kill(guest, 'SIGSEGV');
    } catch {
      // It has ended by itself.
    }
  },
};

/** Guest memory is a mapped file, best kept off the disk. Containers make /dev/shm small or noexec. */
function memoryFolder(): string | undefined {
  const mounts = fs.readFileSync('/proc/self/mounts', 'latin1').split('\n');
  const mount = mounts.findLast((line) => line.includes(' /dev/shm tmpfs rw'));
  if (mount === undefined || mount.includes('noexec')) return undefined;
  const { bavail, bsize } = fs.statfsSync('/dev/shm');
  return bavail * bsize >= 2 * LARGEST_GUEST_BYTES ? '/dev/shm' : undefined;
}
