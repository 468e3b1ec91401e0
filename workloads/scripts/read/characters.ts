// Undoes what editors, mailers and web pages do to the characters of a script.
import { stripVTControlCharacters } from 'node:util';
import { Malformed } from './problems.ts';

/** Replaces only the characters that have one possible meaning. Lines keep their numbers. */
export const plainText = (text: string): string =>
  stripVTControlCharacters(text)
    .replace(/^\xef\xbb\xbf|\p{Cf}/gu, '')
    .replace(/\r{0,2}\n|[\r\u2028\u2029]/g, '\n')
    .replace(/[\p{Zs}\f\v]/gu, ' ')
    .replace(/[“”„]/g, '"')
    .replaceAll('…', '...');

/** Names the first character that is not printable ASCII, since it may look just like one that is. */
export function requireAscii(text: string, line?: number): void {
  const [odd] = /[^ -~\t\n]/u.exec(text) ?? [];
  if (!odd) return;
  const code = `U+${odd.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0')}`;
  const name = /\p{C}/u.test(odd) ? code : `${odd} (${code})`;
  throw new Malformed(`the character ${name} must be removed, or retyped in ASCII`, line);
}
