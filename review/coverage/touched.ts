// The functions and other top-level things that a change touches.
import type { BuiltKernel } from '../../kernel/build/build.ts';
import { CounterMap } from '../../kernel/coverage/counter-map.ts';
import { type Item, contains, outline } from '../../kernel/tree/c-source.ts';
import type { Side } from '../../workloads/workload.ts';
import type { FileChange } from './changed-files.ts';

/** What holds a changed line of code. Without an item, it is something that is not C. */
export interface Touched {
  readonly file: FileChange;
  readonly item: Item | undefined;
}

const isC = ({ path }: FileChange): boolean => /\.[ch]$/.test(path);

export function touchedIn(file: FileChange): Touched[] {
  if (!isC(file)) return [{ file, item: undefined }];
  const { items, code } = outline(file.source);
  const changed = file.lines.filter((line) => code[line - 1]?.trim());
  const own = new Set(changed.map((line) => items.find((each) => contains(each, line))));
  return Array.from(own, (item) => ({ file, item }));
}

/** A function that only gains lines is changed in the old kernel too. */
export function changedFunctions(
  kernel: BuiltKernel,
  side: Side,
  files: readonly FileChange[],
): CounterMap {
  const spans = new Map<string, Item[]>();
  for (const file of files.filter(isC)) {
    const names = touchedIn(file).map(({ item }) => item?.name);
    const { items } = outline(file.side === side ? file.source : file.counterpart);
    const own = items.filter(({ kind, name }) => kind === 'function' && names.includes(name));
    if (own.length > 0) spans.set(file.path, [...(spans.get(file.path) ?? []), ...own]);
  }
  return new CounterMap(kernel, [...spans.keys()], ({ path, line }) =>
    spans.get(path)!.some((span) => contains(span, line)),
  );
}
