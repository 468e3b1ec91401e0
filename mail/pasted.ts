// Finds the characters that a web page, a word processor or a terminal leaves in a pasted diff.
// Most are invisible or look like ASCII, so a message has to name them.
import type { FileDiff } from './diff.ts';

const PASTED: readonly (readonly [string, RegExp])[] = [
  ['a no-break or other non-ASCII space', /(?! )\p{Zs}/u],
  ['a zero-width character', /[\u200b\u2060\ufeff]/],
  ['a curly quote', /[‘’“”]/],
  // eslint-disable-next-line no-control-regex
  ["a terminal's colour code", /\x1b/],
  ['a NUL byte', /\0/],
];

/** Names such a character of the text, as in "a curly quote (U+201C)". */
export function pastedCharacter(text: string): string | undefined {
  for (const [name, pattern] of PASTED) {
    const code = pattern.exec(text)?.[0].charCodeAt(0);
    if (code !== undefined)
      return `${name} (U+${code.toString(16).toUpperCase().padStart(4, '0')})`;
  }
  return undefined;
}

/** Only a warning: the author may mean the character, and git would apply it too. */
export function pastedWarning(files: readonly FileDiff[]): string | undefined {
  for (const { path, hunks } of files)
    for (const { kind, text } of hunks.flatMap(({ lines }) => lines)) {
      const character = kind === 'added' && pastedCharacter(text);
      if (character)
        return `An added line of ${path} has ${character}, which is applied as it is. If the patch was copied from a page, use the original mail.`;
    }
  return undefined;
}
