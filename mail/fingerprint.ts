import { createHash } from 'node:crypto';
import { isChange, type FileDiff } from './diff.ts';

export { touchedFunctions, type TouchedFunction } from './functions.ts';

// Tokens, and not the text less its spaces: `a & &b` is not `a && b`, nor "a b" the same as "ab".
const TOKEN = /"(?:[^"\\]|\\.)*"?|'.'|\w+|<<=|>>=|->|\+\+|--|<<|>>|&&|\|\||[-+*/%&|^<>=!]=|\S/gu;

/**
 * A short hash of the changed lines, with their paths and signs. It is blind to indentation,
 * spacing, context, line numbers and the order of files, and so to where in a file a line goes.
 */
export function fingerprint(files: FileDiff[]): string {
  const described = files.map(describeChanges).sort();
  return createHash('sha256').update(described.join('\n')).digest('hex').slice(0, 16);
}

/** A line with its spacing made uniform. */
export function canonicalLine(text: string): string {
  return (text.replace(/\s+/g, ' ').trim().match(TOKEN) ?? []).join(' ');
}

function describeChanges({ oldPath, path, status, hunks }: FileDiff): string {
  const changes = hunks
    .flatMap((hunk) => hunk.lines.filter(isChange))
    .map(({ kind, text }) => (kind === 'added' ? '+' : '-') + canonicalLine(text));
  return JSON.stringify([oldPath, path, status, changes]);
}
