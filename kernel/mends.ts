import type { Profile, Runner } from './profile.ts';
import type { Edit, Sources } from './sources.ts';

interface Mend {
  /** Both, unless given. */
  readonly runner?: Runner;
  readonly path: string;
  mend(source: string): string;
}

const PUT_IF_CHANGED = `static int put_if_changed(int pid, struct uml_pt_regs *regs)
{
\tstatic struct uml_pt_regs held;

\tmemcpy(held.fp, regs->fp, sizeof(held.fp));
\tif (!get_fp_registers(pid, held.fp) && !memcmp(held.fp, regs->fp, sizeof(held.fp)))
\t\treturn 0;
\treturn put_fp_registers(pid, regs->fp);
}
`;

const LOCK_CHECK_SWITCH = `
#include <linux/moduleparam.h>
core_param(debug_locks, debug_locks, int, 0);
`;

const MENDS: readonly Mend[] = [
  {
    // Writing the vector registers back after every system call can be half of a guest's time,
    // while reading them is cheap. Later kernels, without aux_fp_regs, size them at run time.
    runner: 'uml',
    path: 'arch/um/os-Linux/skas/process.c',
    mend: (source) =>
      source.replace(
        /^(void userspace\(.*aux_fp_regs\)[^]*?)put_fp_registers\(pid, regs->fp\)/m,
        `${PUT_IF_CHANGED}\n$1put_if_changed(pid, regs)`,
      ),
  },
  {
    // lockdep adds half to a boot's time, and has no switch of its own.
    path: 'lib/debug_locks.c',
    mend: (source) => source + LOCK_CHECK_SWITCH,
  },
  {
    // gcc gives the destructor that writes coverage counts a priority, and so a section which
    // User-Mode Linux's linker script does not collect.
    runner: 'uml',
    path: 'arch/um/include/asm/common.lds.S',
    mend: (source) =>
      source.includes('.fini_array.*')
        ? source
        : source.replace('*(.fini_array)', '*(.fini_array.*) $&'),
  },
  {
    // QEMU's APIC timer runs at 1 GHz. Measuring that would take most of each boot.
    runner: 'qemu',
    path: 'arch/x86/kernel/apic/apic.c',
    mend: (source) =>
      source.replace(/^(unsigned int lapic_timer_period)[^;]*;/m, '$1 = 1000000000 / HZ;'),
  },
];

/** The changes that our copy of a tree needs. */
export function mendsFor(sources: Sources, profile: Profile): Edit[] {
  return MENDS.filter(({ runner }) => (runner ?? profile.runner) === profile.runner).flatMap(
    ({ path, mend }) => {
      const source = sources.get(path)?.read().toString('latin1');
      return source === undefined ? [] : [{ path, content: mend(source) }];
    },
  );
}
