// What a case must have run on the old kernel, for the patch to make any difference to it.
import type { BuiltKernel } from '../../kernel/build/build.ts';
import type { CounterMap } from '../../kernel/coverage/counter-map.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import type { Reach } from '../../workloads/workload.ts';
import { type FileChange, isBuiltFrom } from './changed-files.ts';
import { type Touched, changedFunctions, touchedIn } from './touched.ts';

/**
 * It needs only the old kernel: a file comes into the build only by a change to a Makefile, an option
 * or an #include, and then every case may be reached. `changes` is undefined if there are too many.
 */
export function reachOf(
  before: BuiltKernel,
  changes: readonly FileChange[] | undefined,
  { read }: Pick<KernelTree, 'read'>,
  reachesAll = false,
): Reach & { readonly map: CounterMap } {
  const built = (changes ?? []).filter(({ path }) => isBuiltFrom(before, path));
  const map = changedFunctions(before, 'before', built);
  const isConfined =
    changes !== undefined && !reachesAll && built.flatMap(touchedIn).every(hasCounters);
  return {
    map,
    changes: built,
    readPatched: read,
    reaches(counts) {
      let hasEntered = !isConfined;
      if (!hasEntered) map.forEachArc(counts, () => (hasEntered = true));
      return hasEntered;
    },
    functions: isConfined ? new Set(map.functions.map(({ ident }) => ident)) : undefined,
  };
}

/** Other code than networking's has none, and may have a header's function too. */
function hasCounters({ file: { path, source }, item }: Touched): boolean {
  if (!/^(drivers\/)?net\/.*\.c$/.test(path) || item?.kind !== 'function') return false;
  // What it sets up at boot is there for every case, though none enters it.
  const head = source.split('\n', item.first + 1).slice(item.first - 1);
  return !/\b__init\b/.test(head.join(' '));
}
