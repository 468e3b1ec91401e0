import fs from 'node:fs';
import { connect } from 'node:net';
import type { Launcher } from './launcher.ts';

export const QEMU = 'qemu-system-x86_64';

const KERNEL_ARGUMENTS = [
  'console=ttyS0',
  // Without ACPI a guest cannot power off. It reboots, and QEMU takes that as the end.
  'panic=-1 reboot=t END=reboot',
  'unknown_nmi_panic',
  // The clock's watchdog would wake the guest twice in every virtual second.
  'tsc=reliable',
  'no_timer_check',
];

/** QEMU's TSC and APIC timer both run at 1 GHz, and the kernel ticks at 100 Hz. */
const CYCLES_PER_TICK = 10_000_000;
/**
 * A probe's step must end within its tick, however many instructions it takes. So its kernel is told
 * that the clocks are faster, which makes its own time pass more slowly. Long waits then cost more,
 * and from 16 on the timer's arithmetic overflows.
 */
const STRICT_SLOWDOWN = 15;

function clockArguments(strict: boolean | undefined): string[] {
  const cycles = CYCLES_PER_TICK * (strict ? STRICT_SLOWDOWN : 1);
  return [`tsc_early_khz=${cycles / 10}`, `lpj=${cycles}`, `lapic_timer_period=${cycles}`];
}

export const qemu: Launcher = {
  command: ({ image, memoryMib, kernelArguments, strict }) => [
    QEMU,
    ...'-nodefaults -no-user-config -nic none -display none -no-reboot -cpu qemu64,+rdrand'.split(
      ' ',
    ),
    // Time counts instructions, and jumps when the guest is idle. A faster guest would spend
    // seconds of ours in the loops that calibrate its timers.
    ...'-accel tcg -icount shift=2,sleep=off'.split(' '),
    ...'-serial stdio -monitor unix:monitor,server,nowait'.split(' '),
    ...['-m', String(memoryMib), '-kernel', image, '-initrd', 'initrd'],
    ...['-append', [...KERNEL_ARGUMENTS, ...clockArguments(strict), ...kernelArguments].join(' ')],
  ],

  environment: (scratch) => ({ TMPDIR: scratch }),

  askForStack(_guest, scratch) {
    // A socket's path may be 108 bytes at most, and the folder's own may be longer.
    const folder = fs.openSync(scratch, 'r');
    connect(`/proc/self/fd/${folder}/monitor`)
      .on('error', () => {})
      .on('close', () => fs.closeSync(folder))
      .resume()
      .write('nmi\n');
  },
};
