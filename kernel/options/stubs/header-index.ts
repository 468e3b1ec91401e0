// Says which headers may define a name. Parsing all of a kernel's headers would take seconds.
import type { Compiled } from './definitions.ts';

/** Most macros are numbers, and only 0 can stand for something that is left out. */
const MACRO = /#[ \t]*define[ \t]+(\w+)\b(?![ \t]+\(?(?:0x|[1-9]))/;
/** The first name before a "(" on a line that is not indented, unless it is an attribute. */
const FUNCTION = /(?=\w)(?:.*?[ \t*])??(?!__(?:printf|attribute__|\w*alloc_size)\b)(\w+) ?\(/;
const DEFINED = new RegExp(`\\n(?:${MACRO.source}|${FUNCTION.source})`, 'g');

/** One index serves several kernels, which have the same headers but for the `differing` ones. */
export function headerIndex(
  kernels: readonly Compiled[],
  differing: ReadonlySet<string>,
): (name: string) => readonly string[] {
  let index: Map<string, string[]> | undefined;
  return (name) => (index ??= readIndex(kernels, differing)).get(name) ?? [];
}

function readIndex(
  kernels: readonly Compiled[],
  differing: ReadonlySet<string>,
): Map<string, string[]> {
  const index = new Map<string, string[]>();
  const seen = new Set<string>();
  for (const kernel of kernels)
    for (const path of kernel.headers) {
      if (seen.has(path) && !differing.has(path)) continue;
      seen.add(path);
      for (const [, macro, called] of `\n${kernel.read(path) ?? ''}`.matchAll(DEFINED)) {
        const name = macro ?? called!;
        const paths = index.get(name);
        if (!paths) index.set(name, [path]);
        else if (!paths.includes(path)) paths.push(path);
      }
    }
  return index;
}
