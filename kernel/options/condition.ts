// Conditions on kernel options, as Kconfig, Makefiles and #if lines state them.
// An option is on or off here, and a module counts as on.

export type Condition =
  | boolean
  | { readonly kind: 'option'; readonly name: string }
  | { readonly kind: 'not'; readonly of: Condition }
  | { readonly kind: 'all' | 'any'; readonly of: readonly Condition[] }
  | { readonly kind: 'compare'; readonly how: string; readonly of: readonly [string, string] }
  /** Not a matter of options, such as an include guard. It stands in the way of neither branch. */
  | { readonly kind: 'unknown' };

export const UNKNOWN: Condition = { kind: 'unknown' };

export const option = (name: string): Condition => ({ kind: 'option', name });
export const all = (...parts: Condition[]): Condition => join('all', parts);
export const any = (...parts: Condition[]): Condition => join('any', parts);

function join(kind: 'all' | 'any', parts: readonly Condition[]): Condition {
  const neutral = kind === 'all';
  if (parts.includes(!neutral)) return !neutral;
  const of = parts.filter((part) => part !== neutral);
  return of.length > 1 ? { kind, of } : (of[0] ?? neutral);
}

/** Goes down to the single options, so that nothing else is ever negated. */
export function not(condition: Condition): Condition {
  if (typeof condition === 'boolean') return !condition;
  switch (condition.kind) {
    case 'unknown':
      return condition;
    case 'not':
      return condition.of;
    case 'all':
      return any(...condition.of.map(not));
    case 'any':
      return all(...condition.of.map(not));
    default:
      return { kind: 'not', of: condition };
  }
}

const TOKEN = /"(?:\\.|[^"\\])*"|'[^']*'|&&|\|\||[!<>]=|[\w-]+|\S/g;

export function tokensOf(text: string): string[] {
  return text.match(TOKEN) ?? [];
}

/** Reads Kconfig's syntax, with `?` for what is unknown. */
export function parseCondition(tokens: readonly string[]): Condition {
  let at = 0;
  const take = (token: string): boolean => tokens[at] === token && ++at > 0;
  const list = (separator: string, part: () => Condition): Condition[] => {
    const parts = [part()];
    while (take(separator)) parts.push(part());
    return parts;
  };
  const either = (): Condition => any(...list('||', () => all(...list('&&', single))));
  const single = (): Condition => {
    if (take('!')) return not(single());
    if (take('(')) {
      const inner = either();
      take(')');
      return inner;
    }
    const word = tokens[at++] ?? 'n';
    if (!/^([!<>]?=|[<>])$/.test(tokens[at] ?? '')) return wordAlone(word);
    at += 2;
    return comparison(word, tokens[at - 2]!, tokens[at - 1] ?? '');
  };
  return either();
}

function wordAlone(word: string): Condition {
  if (word === '?') return UNKNOWN;
  return /^(["']|[ymn]$)/.test(word) ? unquoted(word) === 'y' : option(word);
}

function comparison(left: string, how: string, right: string): Condition {
  const value = unquoted(right);
  if (!/^!?=$/.test(how) || !/^[ymn]$/.test(value))
    return { kind: 'compare', how, of: [left, right] };
  const equal = value === 'y' ? wordAlone(left) : value === 'n' && not(wordAlone(left));
  return how === '=' ? equal : not(equal);
}

export function unquoted(word: string): string {
  return /^["']/.test(word) ? word.slice(1, -1) : word;
}
