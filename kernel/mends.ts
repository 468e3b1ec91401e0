import type { Profile, Runner } from './profile.ts';
import type { Edit, Sources } from './sources.ts';

interface Mend {
  readonly runner: Runner;
  readonly path: string;
  mend(source: string): string;
}

const MENDS: readonly Mend[] = [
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
  return MENDS.filter(({ runner }) => runner === profile.runner).flatMap(({ path, mend }) => {
    const source = sources.get(path)?.read().toString('latin1');
    return source === undefined ? [] : [{ path, content: mend(source) }];
  });
}
