// Teaches the cache's User-Mode Linux to run the agent in its own host process: see kernel/agent/in-process.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { agentSources } from '../host/agent-sources.ts';
import type { Sources } from '../tree/sources.ts';
import type { Edit } from '../tree/tree.ts';

const HOST_SIDE = 'arch/um/os-Linux/skas/process.c';
const GUEST_SIDE = 'arch/um/kernel/tlb.c';
const BEFORE_THE_LOOP = /\n(void userspace\([^]*?\n\tinterrupt_end\(\);\n)/;

/** What our code relies on. A tree that lacks any of it, as 6.1 does, is left to run programs its own way. */
const EXPECTED: readonly (readonly [path: string, RegExp])[] = [
  [HOST_SIDE, BEFORE_THE_LOOP],
  [GUEST_SIDE, /mm->context\.sync_tlb_range_from = 0;\s+mm->context\.sync_tlb_range_to = 0;/],
  ['arch/um/include/shared/mem.h', /int phys_mapping\(unsigned long \w+, unsigned long long \*/],
  ['arch/um/include/shared/skas/skas.h', /void handle_syscall\(struct uml_pt_regs \*\w+\)/],
  [
    'arch/um/include/shared/kern_util.h',
    /int handle_page_fault\(unsigned long \w+, unsigned long \w+,\s+int \w+, int \w+, int \*\w+\)/,
  ],
  ['arch/um/include/shared/kern_util.h', /void fatal_sigsegv\(void\)/],
  ['arch/um/include/asm/processor-generic.h', /TASK_UNMAPPED_BASE\s+\(0x40000000\)/],
  ['arch/x86/um/shared/sysdep/ptrace.h', /unsigned long fp\[/],
  ['arch/x86/um/tls_64.c', /\.gp\[FS_BASE/],
];

export function inProcessEdits(sources: Sources): Edit[] {
  const text = (path: string): string => sources.get(path)?.read().toString('latin1') ?? '';
  if (!EXPECTED.every(([path, pattern]) => pattern.test(text(path)))) return [];
  const ours = Object.fromEntries(
    agentSources('in-process').map((path) => [basename(path), readFileSync(path, 'latin1')]),
  );
  const hooked = text(HOST_SIDE).replace(
    BEFORE_THE_LOOP,
    (_, start: string) => `\n${ours['halves.h']}\n${start}\twhile (step_in_process(regs)) {}\n`,
  );
  return [
    { path: HOST_SIDE, content: hooked + ours['host.c'] },
    { path: GUEST_SIDE, content: text(GUEST_SIDE) + ours['halves.h'] + ours['guest.c'] },
  ];
}
