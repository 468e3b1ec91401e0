import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { WARNINGS_SUFFIX } from './by-products.ts';
import { markGrown, remove, withScratch } from '../cache/cache.ts';
import { KernelSetupError } from '../errors.ts';
import { markFinished, markUnfinished } from './interruption.ts';
import { OBJECTS_FOLDER } from './mirror.ts';
import { runGroup } from '../host/process-group.ts';
import type { Profile } from './profile.ts';
import { compiler } from '../host/tools.ts';
import type { Workspace } from './workspace.ts';

const COUNTING = [
  '-fprofile-arcs -ftest-coverage',
  // gcc places its counters after its first optimisations. These would take away the line of a call
  // to an inline function, and turn a condition into arithmetic that has no ways to count.
  '-fno-early-inlining -fno-ssa-phiopt --param=logical-op-non-short-circuit=0',
];

const NETWORKING = 'net/% drivers/net/%';
/** And what it hands its objects to. Checking the rest would only cost time. */
const CHECKED = `${NETWORKING} lib/% crypto/% kernel/bpf/% kernel/time/timer.o kernel/time/hrtimer.o kernel/workqueue.o`;
/** The checks' own code, and the stubs that Kbuild writes for modules. */
const BOOKKEEPING = 'lib/debugobjects.o lib/ref_tracker.o lib/vsprintf.o %.mod.o';

/** In make's words, for the target at hand. */
const onlyFor = (patterns: string, flags: string, others = ''): string =>
  `$(if $(filter ${patterns},$(filter-out ${BOOKKEEPING},$@)),${flags},${others})`;

const FOR_NETWORKING = [...COUNTING, '-DIN_NETWORKING_CODE'].join(' ');

export const makeVariables = ({ runner }: Profile): string[] => [
  runner === 'uml' ? 'ARCH=um' : 'ARCH=x86_64',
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
  `CC=${compiler()}`,
  `HOSTCC=${compiler()}`,
  // Only networking code pays for counters.
  `CFLAGS_KERNEL=${onlyFor(NETWORKING, FOR_NETWORKING)}`,
  // With a section for each variable, the link can gather a module's counters.
  `CFLAGS_MODULE=${onlyFor(NETWORKING, `${FOR_NETWORKING} -fdata-sections`)}`,
  `KASAN_SANITIZE=${onlyFor(CHECKED, '', 'n')}`,
  // User-Mode Linux 6.1 has UBSAN only where it is asked for.
  `UBSAN_SANITIZE=${onlyFor(CHECKED, 'y', 'n')}`,
];

const STEP = /^ {2}([A-Z][A-Z0-9_]+)(?: \[M\])? +(\S+)/;
const MAKE_CHATTER = /^make(\[\d+\])?: (Entering|Leaving|\*\*\* (\[|Waiting|Deleting))/;
const HOST_TROUBLE = /No space left on device|Disk quota exceeded|Killed signal terminated/;

/** Runs make in the mirror. Returns the tools' own complaints if it fails. */
export async function runMake(
  workspace: Workspace,
  args: readonly string[],
  onCompile: (target: string) => void = () => {},
): Promise<string | undefined> {
  markUnfinished(workspace.objects);
  markGrown(dirname(workspace.mirror));
  const complaints: string[] = [];
  let warningsFile: string | undefined;
  // With --output-sync, what a command says follows the line that names its target.
  const onLine = (line: string): void => {
    const [, tool, target] = STEP.exec(line) ?? [];
    if (tool === undefined) {
      if (MAKE_CHATTER.test(line)) return;
      complaints.push(fromTopOfTree(line));
      if (warningsFile) fs.appendFileSync(warningsFile, `${complaints.at(-1)}\n`);
      return;
    }
    if (['HOSTCC', 'CC', 'AS'].includes(tool)) onCompile(target!);
    const isObject = tool === 'CC' && fs.existsSync(dirname(join(workspace.objects, target!)));
    warningsFile = isObject ? join(workspace.objects, target + WARNINGS_SUFFIX) : undefined;
    if (warningsFile) remove(warningsFile);
  };
  const command = ['make', '--output-sync=target', ...makeVariables(workspace.profile), ...args];
  const { status } = await withScratch(workspace.cache, (scratch) =>
    runGroup(
      command,
      {
        cwd: workspace.mirror,
        env: { TMPDIR: scratch },
        lockFd: workspace.lockFd,
        mergeOutput: true,
      },
      onLine,
    ),
  );
  const stderr = complaints.join('\n').trim();
  // These are not the sources' fault, and may have left half-written files.
  const trouble = status === null ? 'make was killed' : HOST_TROUBLE.exec(stderr)?.[0];
  if (status !== 0 && trouble !== undefined) {
    throw new KernelSetupError(
      `The kernel build was cut short (${trouble}). ` +
        `Check the free memory and the space in ${workspace.cache}, and run again.`,
    );
  }
  markFinished(workspace.objects);
  return status === 0 ? undefined : stderr || `make failed with status ${status}`;
}

/** The compiler runs one folder below the sources. The user knows paths from the top of the tree. */
export function fromTopOfTree(line: string): string {
  return line.replace(/(^|from |: )\.\.\//g, '$1');
}
