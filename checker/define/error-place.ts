import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';

const PACKAGE = fileURLToPath(new URL('../..', import.meta.url));

/** "file:line" of the innermost frame that is the model author's, and not ours or a library's. */
export function placeIn(error: unknown): string | undefined {
  const { stack = '', cause } = (error ?? {}) as Error;
  for (const [, path, line] of stack.matchAll(
    /^ +at (?:.*? \()?(?:file:\/\/)?(\/.*?):(\d+):\d+\)?$/gm,
  )) {
    const isOurs =
      path!.startsWith(PACKAGE) &&
      !/^(models|properties|patches|bench|test)\//.test(relative(PACKAGE, path!));
    if (!isOurs && !path!.includes('/node_modules/')) return `${relative('.', path!)}:${line}`;
  }
  return cause ? placeIn(cause) : undefined;
}
