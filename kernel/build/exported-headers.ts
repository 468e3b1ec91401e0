// The headers that a kernel exports to programs, as `make headers` gives them.
import { join } from 'node:path';
import { markUsed, publish, remove, withScratch } from '../cache/cache.ts';
import { isIntactFolder, sealFolder } from '../cache/seal.ts';
import { KernelSetupError } from '../errors.ts';
import { runGroup } from '../host/process-group.ts';
import { compiler } from '../host/tools.ts';
import { type Sources, sourcesKey } from '../tree/sources.ts';
import { OBJECTS_FOLDER, restamp, syncMirror } from './mirror.ts';

/** All that `make headers` reads. So every set of options, and most commits, share one result. */
const INPUTS = new RegExp(
  '^(Makefile$|Kbuild$|(scripts|include/uapi|usr/include|tools/include|tools/arch/x86)/' +
    '|include/(asm-generic/)?Kbuild$|arch/x86/(Makefile|(include|tools|entry/syscalls)/))',
);

/** Gives the folder that stands for usr/include. */
export async function exportHeaders(all: Sources, cache: string, jobs: number): Promise<string> {
  const sources = new Map([...all].filter(([path]) => INPUTS.test(path)));
  const entry = join(cache, 'headers', sourcesKey(sources));
  if (!isIntactFolder(entry)) {
    await withScratch(cache, async (scratch) => {
      syncMirror(scratch, sources, restamp({}, sources));
      // User-Mode Linux exports none of its own, and runs a PC's programs.
      const variables = ['ARCH=x86_64', `O=${OBJECTS_FOLDER}`, `CC=${compiler()}`];
      const { status, stderr } = await runGroup(
        ['make', '-s', `-j${jobs}`, ...variables, `HOSTCC=${compiler()}`, 'headers'],
        { cwd: scratch, env: { TMPDIR: scratch } },
      );
      if (status !== 0) throw new KernelSetupError(`"make headers" fails:\n${stderr.trim()}`);
      const finished = join(scratch, OBJECTS_FOLDER, 'usr');
      sealFolder(finished);
      // Another run may have been first, and be using its result.
      if (!isIntactFolder(entry)) remove(entry);
      publish(finished, entry);
    });
  }
  markUsed(entry);
  return join(entry, 'include');
}
