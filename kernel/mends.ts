import type { Edit, Sources } from './sources.ts';

const LINKER_SCRIPT = 'arch/um/include/asm/common.lds.S';

/**
 * The changes that our copy of a tree needs. gcc gives the destructor that writes coverage counts
 * a priority, and so a section which User-Mode Linux's linker script does not collect.
 */
export function mendsFor(sources: Sources): Edit[] {
  const script = sources.get(LINKER_SCRIPT)?.read().toString('latin1');
  if (script === undefined || script.includes('.fini_array.*')) return [];
  const content = script.replace('*(.fini_array)', '*(.fini_array.*) $&');
  return [{ path: LINKER_SCRIPT, content }];
}
