// What a case must have run on the old kernel, for the patch to make any difference to it.
import type { BuiltKernel } from '../../kernel/build/build.ts';
import type { CounterMap } from '../../kernel/coverage/counter-map.ts';
import { definitionsIn } from '../../kernel/tree/definitions.ts';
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
  const touched = built.flatMap(touchedIn);
  const map = changedFunctions(before, 'before', built);
  const others = touched.filter((each) => !hasCounters(each));
  const isConfined = changes !== undefined && !reachesAll && areNew(others, before);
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

/** Whether all are macros, inline functions and prototypes that only changed lines can use. */
function areNew(
  touched: readonly Touched[],
  before: Pick<BuiltKernel, 'read' | 'headers' | 'objects'>,
): boolean {
  if (touched.length === 0) return true;
  const actsByName = ({ file, item }: Touched): boolean =>
    file.side === 'after' &&
    definitionsIn(file.source).some((each) => each.first === item?.first && each.actsByName);
  if (!touched.every(actsByName)) return false;
  const names = touched.map(({ item }) => item!.name);
  const mention = new RegExp(`\\b(${names.join('|')})\\b`);
  // What a C file defines is seen by no other.
  const isShared = touched.some(({ file }) => file.path.endsWith('.h'));
  const paths = [...before.headers, ...(isShared ? before.objects.map((each) => `${each}.c`) : [])];
  return (
    !touched.some(({ file }) => mention.test(file.counterpart)) &&
    !paths.some((path) => mention.test(before.read(path) ?? ''))
  );
}
