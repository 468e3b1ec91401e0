// Runs Kbuild for single objects of an x86-64 kernel that has nearly every option on.
import { OBJECTS_FOLDER } from '../build/mirror.ts';
import { withScratch } from '../cache/cache.ts';
import { KernelSetupError } from '../errors.ts';
import { runGroup } from '../host/process-group.ts';
import { compiler, hasTool } from '../host/tools.ts';

/** What differs from allmodconfig. Instrumentation is slow, and writes line numbers into the code. */
export const CONFIG = [
  ...'WERROR KASAN KCSAN UBSAN KCOV GCOV_KERNEL GCC_PLUGINS MODVERSIONS TRIM_UNUSED_KSYMS RUST'
    .split(' ')
    .map((name) => `# CONFIG_${name} is not set\n`),
  'CONFIG_DEBUG_INFO_NONE=y\n',
  'CONFIG_RANDSTRUCT_NONE=y\n',
].join('');

/** These stay on for the C code. Hidden from make, they spare it host programs that only a link needs. */
const HIDDEN =
  'OBJTOOL DTC KALLSYMS BUILDTIME_TABLE_SORT MODULE_SIG_FORMAT SYSTEM_EXTRA_CERTIFICATE SECURITY_SELINUX SECURITY_IPE';

export const variables = (): string[] => [
  'ARCH=x86_64',
  `O=${OBJECTS_FOLDER}`,
  'W=1',
  `CC=${compiler()}`,
  `HOSTCC=${compiler()}`,
  'RUSTC=false',
  'BINDGEN=false',
  'PAHOLE=false',
  // Without Python, kernel-doc comments go unchecked.
  ...(hasTool('python3') ? [] : ['PYTHON3=true']),
  ...HIDDEN.split(' ').map((name) => `CONFIG_${name}=`),
];

/** With these, a line that only moves leaves the machine code as it was. */
export const WITHOUT_LINE_NUMBERS = ['KERNEL', 'MODULE'].map(
  (kind) => `CFLAGS_${kind}=$(if $(filter drivers/% sound/%,$@),-D__LINE__=1)`,
);

const CHATTER =
  /^make(\[\d+\])?: (Target .* not remade|\*\*\* (\[|Waiting|Deleting))|^<command-line>: warning: .__LINE__. redefined/;
const HOST_TROUBLE = /No space left on device|Disk quota exceeded|Killed signal terminated/;

export interface Place {
  readonly cache: string;
  readonly mirror: string;
  readonly lockFd: number;
  readonly jobs: number;
}

/** `output` is what the tools said, with paths from the top of the tree. */
export async function make(
  { cache, mirror, lockFd, jobs }: Place,
  args: readonly string[],
): Promise<{ ok: boolean; output: string }> {
  const lines: string[] = [];
  const command = ['make', '-sk', `-j${jobs}`, '--output-sync=target', ...variables(), ...args];
  const { status } = await withScratch(cache, (TMPDIR) =>
    runGroup(command, { cwd: mirror, env: { TMPDIR }, lockFd, mergeOutput: true }, (line) => {
      if (!CHATTER.test(line)) lines.push(line.replace(/(^|from |: )\.\.\//g, '$1'));
    }),
  );
  const output = lines.join('\n').trim();
  const trouble = status === null ? 'make was killed' : HOST_TROUBLE.exec(output)?.[0];
  if (status !== 0 && trouble !== undefined)
    throw new KernelSetupError(
      `The compilation was cut short (${trouble}). Check the free memory and the space in ${cache}, and run again.`,
    );
  return { ok: status === 0, output: output || (status === 0 ? '' : `make exited with ${status}`) };
}
