// What a case must have run on the old kernel, for the patch to make any difference to it.
import type { BuiltKernel } from '../../kernel/build/build.ts';
import type { CounterMap } from '../../kernel/coverage/counter-map.ts';
import type { Counts } from '../../kernel/coverage/counts.ts';
import { definitionsIn } from '../../kernel/tree/definitions.ts';
import { contains, outline } from '../../kernel/tree/c-source.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import type { Reach } from '../../workloads/workload.ts';
import { type Version, approachTo } from './approach.ts';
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
  const gates = isConfined ? gatesOf(map, touched) : undefined;
  const takes = (counts: Counts, isWanted: (arc: number) => boolean): boolean => {
    let isTaken = !gates;
    if (!isTaken) map.forEachArc(counts, (arc) => (isTaken ||= isWanted(arc)));
    return isTaken;
  };
  return {
    map,
    changes: built,
    readPatched: read,
    enters: (counts) => takes(counts, () => true),
    reaches: (counts) => takes(counts, (arc) => gates![arc] === 1),
    functions: gates && new Set(map.functions.map(({ ident }) => ident)),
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

/** For each arc of the old kernel's changed functions: 1 if a case that takes it may go on to the change. */
function gatesOf(map: CounterMap, touched: readonly Touched[]): Uint8Array {
  const gates = new Uint8Array(map.arcs);
  const files = new Map(touched.map(({ file }) => [file.path, file]));
  const versionsOf = new Map(
    [...files].map(([path, { side, source, counterpart }]) => {
      const texts = side === 'before' ? [source, counterpart] : [counterpart, source];
      return [path, texts.map(functionsIn)];
    }),
  );
  for (const { name, arcs, lines, firstArc } of map.functions) {
    // Another changed function may have been inlined into it, and gcc may have split or cloned it.
    const all = lines.flat();
    const homes = touched.filter(({ item }) => item?.name === name);
    const path = homes[0]?.file.path ?? '';
    const [old = [], now = []] = versionsOf.get(path)?.map((each) => each.get(name)) ?? [];
    const own = new Set(all.flatMap((each) => (each.path === path ? each.line : [])));
    const holdsOthers = touched.some(
      ({ file, item }) =>
        item?.name !== name &&
        (versionsOf.get(file.path)![0]!.get(item?.name ?? '') ?? []).some((span) =>
          all.some((each) => each.path === file.path && contains(span, each.line)),
        ),
    );
    const isPlain =
      old.length === 1 &&
      now.length === 1 &&
      !holdsOthers &&
      homes.every(({ file }) => file.path === path);
    const spans = isPlain ? approachTo(old[0]!, now[0]!, (line) => own.has(line)) : undefined;
    arcs.forEach(({ to }, arc) => {
      const leadsThere = lines[to]?.some(
        (each) => each.path === path && spans?.some((span) => contains(span, each.line)),
      );
      gates[firstArc + arc] = Number(!spans || !!leadsThere);
    });
  }
  return gates;
}

/** By name. One may be there twice, on both sides of an #if. */
function functionsIn(source: string): Map<string, Version[]> {
  const { items, code } = outline(source);
  const lines = source.split('\n');
  const found = new Map<string, Version[]>();
  for (const { kind, name, first, last } of items)
    if (kind === 'function')
      found.set(name, [...(found.get(name) ?? []), { first, last, lines, code }]);
  return found;
}
