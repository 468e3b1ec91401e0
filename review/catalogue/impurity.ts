import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { ModelError } from '../../checker/errors.ts';

const OUTSIDE =
  /\b(Math\.random|Date(\.now)?|performance\.now|process\.(hrtime|uptime)|random(UUID|Int|Bytes)|getRandomValues)\b/;

/** A search tries each state once, so a step that differs from call to call would pass or fail by luck. */
export async function rejectClockAndChance(files: readonly string[]): Promise<void> {
  const suspects = files.filter((file) => OUTSIDE.test(readFileSync(file, 'utf8')));
  // The parser takes a second to load, and is needed only to tell code from comments.
  if (suspects.length === 0) return;
  const [{ Node }, { parseFiles }] = await Promise.all([
    import('ts-morph'),
    import('./decisions.ts'),
  ]);
  for (const node of parseFiles(suspects).flatMap((file) => file.getDescendants())) {
    const callee =
      Node.isCallExpression(node) || Node.isNewExpression(node)
        ? node.getExpression().getText()
        : '';
    if (!/^[\w.]+$/.test(callee) || !OUTSIDE.test(callee)) continue;
    const [what, remedy] = /random/i.test(callee)
      ? ['randomness', 'Put the choice in the event']
      : ['the clock', 'Make the passing of time an event'];
    const place = `${relative('.', node.getSourceFile().getFilePath())}:${node.getStartLineNumber()}`;
    throw new ModelError(
      `${place}: ${callee}() brings ${what} into the model, whose steps may depend only on context and event. ${remedy}.`,
    );
  }
}
