// Takes C expressions apart, as lists of tokens.

export type Tokens = readonly string[];

const TOKEN = /\w+|->|\+\+|--|&&|\|\||(?:<<|>>|[-+*/%&|^!<>=])=?|\S/g;

export const tokenize = (code: string): string[] => code.match(TOKEN) ?? [];

export const isName = (token = ''): boolean => /^[A-Za-z_]/.test(token);

const depthChange = (token: string): number =>
  Number('([{'.includes(token)) - Number(')]}'.includes(token));

/** The index of the bracket that closes the one at `open`, or else of the last token. */
export function closing(tokens: Tokens, open: number): number {
  let depth = 0;
  for (let at = open; at < tokens.length; at++)
    if ((depth += depthChange(tokens[at]!)) === 0) return at;
  return tokens.length - 1;
}

/** Splits at each separator that is outside all brackets. */
export function split(tokens: Tokens, separator: string): Tokens[] {
  const parts: string[][] = [[]];
  let depth = 0;
  for (const token of tokens) {
    depth += depthChange(token);
    if (depth === 0 && token === separator) parts.push([]);
    else parts.at(-1)!.push(token);
  }
  return parts;
}

/** Whether the parenthesis at `open` is closed by the last token. */
export const enclosesRest = (tokens: Tokens, open: number): boolean =>
  tokens[open] === '(' && closing(tokens, open) === tokens.length - 1;
