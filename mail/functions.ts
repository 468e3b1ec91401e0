import { isChange, type FileDiff, type Hunk } from './diff.ts';

export interface TouchedFunction {
  path: string;
  name: string;
}

const STATEMENT = /^(?:return|else|if|for|while|do|switch|case|goto|typedef)\b/;
const ANNOTATION =
  /\b__(?:printf|scanf|aligned|section|alloc_size|acquires|releases|must_hold)\([^()]*\)/g;

/** The name in a line that starts the definition of a C function. */
export function definedFunction(line: string): string | undefined {
  if (!/^[A-Za-z_]/.test(line) || STATEMENT.test(line) || line.trimEnd().endsWith(';')) return;
  const systemCall = /^(?:COMPAT_)?SYSCALL_DEFINE\d\((\w+)/.exec(line);
  if (systemCall) return `sys_${systemCall[1]}`;
  const head = /^([\w\s*]+)\((?!\*)/.exec(line.replace(ANNOTATION, ''))?.[1];
  const words = head?.match(/\w+/g) ?? [];
  const name = words.at(-1);
  // Capitals mean a macro that defines data, and a lone word is a call or a loop macro.
  return words.length > 1 && name !== name?.toUpperCase() ? name : undefined;
}

/** The C functions with changed lines, as far as the diff alone tells, in the diff's order. */
export function touchedFunctions(files: FileDiff[]): TouchedFunction[] {
  return files
    .filter(({ path }) => /\.[ch]$/.test(path))
    .flatMap(({ path, hunks }) =>
      [...new Set(hunks.flatMap(touchedInHunk))].map((name) => ({ path, name })),
    );
}

function touchedInHunk(hunk: Hunk): string[] {
  const touched: string[] = [];
  // Without indentation, a context line's `}` may close a block as well as the function.
  const indented = hunk.lines.some((line) => !isChange(line) && /^\s+\S/.test(line.text));
  let current = definedFunction(hunk.section);
  let mayHaveEnded = false;
  /** Set between a function's name and its `{`, while it could still be a prototype. */
  let signature: { changed: boolean } | undefined;

  for (const line of hunk.lines) {
    const text = line.text.trimEnd();
    if (text === '') continue;
    const defined = definedFunction(text);
    if (defined) {
      if (current && signature?.changed) touched.push(current);
      [current, signature, mayHaveEnded] = [defined, { changed: false }, false];
    }
    if (signature) {
      signature.changed ||= isChange(line);
      if (current && signature.changed && text.includes('{')) touched.push(current);
      if (text.includes('{')) signature = undefined;
      else if (text.endsWith(';')) current = signature = undefined;
      continue;
    }
    if (isChange(line) && mayHaveEnded && /^\S/.test(text)) current = undefined;
    if (isChange(line) && current) touched.push(current);
    if (text === '}' && (indented || isChange(line))) current = undefined;
    mayHaveEnded = !isChange(line) && (mayHaveEnded || /^(?:\}$|#define)/.test(text));
  }
  if (current && signature?.changed) touched.push(current);
  return touched;
}
