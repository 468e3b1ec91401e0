import { withScratch } from './cache.ts';
import { KernelSetupError } from './errors.ts';
import { markFinished, markUnfinished } from './interruption.ts';
import { OBJECTS_FOLDER } from './mirror.ts';
import { runGroup } from './process-group.ts';
import type { Workspace } from './workspace.ts';

export const MAKE_VARIABLES: readonly string[] = [
  'ARCH=um',
  `O=${OBJECTS_FOLDER}`,
  // The same sources give the same kernel, whoever builds them and when.
  'KBUILD_BUILD_TIMESTAMP=Thu Jan  1 00:00:00 UTC 1970',
  'KBUILD_BUILD_USER=patchwitness',
  'KBUILD_BUILD_HOST=patchwitness',
  'KBUILD_BUILD_VERSION=1',
  'LOCALVERSION=',
  // Kbuild asks these for their versions on every run, and we need none of them.
  'RUSTC=false',
  'BINDGEN=false',
  'PAHOLE=false',
  // Line tables are enough for stack traces, and far quicker to compile and link.
  'DEBUG_CFLAGS=-g1',
  // libgcov has a function of this name too.
  'KCFLAGS=-Dmangle_path=seq_mangle_path',
  // CONFIG_GCOV instruments everything through CFLAGS-y. Only networking code should pay for it.
  'CFLAGS-y=',
  'CFLAGS_KERNEL=$(if $(filter net/% drivers/net/%,$@),-fprofile-arcs -ftest-coverage)',
];

const COMPILE_STEP = /^ {2}(HOSTCC|CC|AS) /;
const MAKE_CHATTER = /^make(\[\d+\])?: \*\*\* (\[|Waiting|Deleting)/;
const HOST_TROUBLE = /No space left on device|Disk quota exceeded|Killed signal terminated/;

/** Runs make in the mirror. Returns the tools' own complaints if it fails. */
export async function runMake(
  workspace: Workspace,
  args: readonly string[],
  onCompile: () => void = () => {},
): Promise<string | undefined> {
  markUnfinished(workspace.objects);
  const { status, stderr } = await withScratch(workspace.cache, (scratch) =>
    runGroup(
      ['make', ...MAKE_VARIABLES, ...args],
      { cwd: workspace.mirror, env: { TMPDIR: scratch }, lockFd: workspace.lockFd },
      (line) => {
        if (COMPILE_STEP.test(line)) onCompile();
      },
    ),
  );
  // These are not the sources' fault, and may have left half-written files.
  const trouble = status === null ? 'make was killed' : HOST_TROUBLE.exec(stderr)?.[0];
  if (status !== 0 && trouble !== undefined) {
    throw new KernelSetupError(
      `The kernel build was cut short (${trouble}). ` +
        `Check the free memory and the space in ${workspace.cache}, and run again.`,
    );
  }
  markFinished(workspace.objects);
  return status === 0 ? undefined : complaintsIn(stderr);
}

function complaintsIn(stderr: string): string {
  const lines = stderr.split('\n').filter((line) => !MAKE_CHATTER.test(line));
  // The compiler runs one folder below the sources; the user knows paths from the top of the tree.
  const complaints = lines.map((line) => line.replace(/(^|from |: )\.\.\//g, '$1')).join('\n');
  return complaints.trim() || stderr.trim();
}
