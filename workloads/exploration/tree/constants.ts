// The numbers that a tree's headers give names to.
import { rememberedCode } from '../../../kernel/tree/c-source.ts';

export type Read = (path: string) => string | undefined;

/** Without comments and literals. */
export const codeOf = (source: string): string => rememberedCode(source).join('\n');

/** Macros and enumerators whose values are sums, shifts and unions of numbers and earlier names. */
export function constantsIn(sources: readonly string[]): Map<string, number> {
  const known = new Map<string, number>();
  const term = (text: string): number =>
    known.get(text) ??
    (/^0\d+$/.test(text)
      ? parseInt(text, 8)
      : Number(text.replace(/(?<=[\da-f])[ul]+$/i, '') || NaN));
  const OPERATORS: [string, (a: number, b: number) => number][] = [
    ['|', (a, b) => a | b],
    ['<<', (a, b) => a * 2 ** b],
    ['+', (a, b) => a + b],
    ['*', (a, b) => a * b],
  ];
  const evaluate = (text: string, level = 0): number => {
    if (/^\s*\w+\s*$/.test(text) && !text.includes('BIT')) return term(text.trim());
    const inner = text
      .replace(/\s|_BITUL|BIT/g, (each) => (each.trim() ? '1<<' : ''))
      .replace(/\(([^()]*)\)/g, (_, part: string) => String(evaluate(part)));
    const [sign, apply] = OPERATORS[level] ?? [];
    if (inner !== text) return evaluate(inner, level);
    return sign && apply
      ? inner
          .split(sign)
          .map((part) => evaluate(part, level + 1))
          .reduce((a, b) => (Number.isNaN(a + b) ? NaN : apply(a, b)))
      : term(inner);
  };
  const keep = (name: string, value: number): void =>
    void (Number.isSafeInteger(value) && !known.has(name) && known.set(name, value));
  for (const code of sources.map(codeOf)) {
    for (const [, name, value, members] of code.matchAll(
      /^[ \t]*#[ \t]*define[ \t]+(\w+)[ \t]+(\S.*)$|\benum\b[\w\s]*\{([^}]*)\}/gm,
    )) {
      if (name) keep(name, evaluate(value!));
      let next = 0;
      for (const member of members?.replace(/^\s*#.*/gm, '').split(',') ?? []) {
        const [own, given] = member.split('=').map((part) => part.trim());
        next = given ? evaluate(given) : next;
        if (own) keep(own, next++);
      }
    }
  }
  return known;
}
