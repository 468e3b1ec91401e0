// Makes a parser of a grammar, on first use.
import { createRequire } from 'node:module';
import type peggy from 'peggy';

const MOST_KNOWN = 1000;

export interface Refusal {
  readonly line: number;
  /** From the place where the grammar gave up, to the end of that line. */
  readonly rest: string;
  /** The grammar's own message, if it has one beyond a plain syntax error. */
  readonly reason?: string;
}

export function parserOf<Tree>(
  grammar: string,
  refuse: (refusal: Refusal, text: string) => Error,
): (text: string) => Tree {
  let parser: peggy.Parser | undefined;
  // A script is played over three IP versions, and most call the same file of defaults.
  const known = new Map<string, Tree>();
  return (text) => {
    if (known.has(text)) return known.get(text)!;
    if (known.size >= MOST_KNOWN) known.clear();
    // Most commands read no script, and need not wait for the generator to load.
    parser ??= (createRequire(import.meta.url)('peggy') as typeof peggy).generate(grammar);
    try {
      return known.set(text, parser.parse(text) as Tree).get(text)!;
    } catch (error) {
      if (error instanceof RangeError)
        throw refuse({ line: 1, rest: '', reason: 'it is nested too deeply' }, text);
      if (!(error instanceof parser.SyntaxError)) throw error;
      const { line, offset } = error.location.start;
      const rest = text.slice(offset, offset + 200).split('\n')[0]!;
      throw refuse({ line, rest, reason: error.expected ? undefined : error.message }, text);
    }
  };
}
