import { type Item, outline } from '../kernel/tree/c-source.ts';

export interface Mutation {
  /** Stays the same when code outside the function moves. */
  readonly id: string;
  readonly line: number;
  /** The whole line, mutated. */
  readonly text: string;
}

const FLIPPED: Record<string, string> = {
  '<': '>=',
  '<=': '>',
  '>': '<=',
  '>=': '<',
  '==': '!=',
  '!=': '==',
};
// What only logs, counts or asserts.
const BOOKKEEPING = /_debug|_STATS|WARN|DCCP_BUG|\btrace_|lockdep/;
const CALL_OR_ASSIGNMENT =
  /^\s*(?!return|goto|break|continue|fallthrough)[*\w][\w>.()[\]-]*(\(.*\)|\s[-+|<]*=\s.*|\+\+|--);\s*$/;

/** Flipped comparisons, dropped statements and changed constants, in one function. */
export function mutationsOf(source: string, { name, first, last }: Item): Mutation[] {
  const { code } = outline(source);
  const lines = source.split('\n');
  const mutations: Mutation[] = [];
  let statement = '';
  for (let line = first + 1; line < last; line++) {
    const [bare, text] = [code[line - 1]!, lines[line - 1]!];
    const startsStatement = statement === '';
    statement += bare.trim();
    const add = (kind: string, at: number, length: number, replacement: string): void => {
      const id = `${name}+${line - first}:${at} ${kind}`;
      mutations.push({ id, line, text: text.slice(0, at) + replacement + text.slice(at + length) });
    };
    if (!BOOKKEEPING.test(statement) && !/["']/.test(text)) {
      for (const { 0: operator, index } of bare.matchAll(/(?<= )([<>]=?|[=!]=)(?= |$)/g))
        add('flip', index, operator.length, FLIPPED[operator]!);
      for (const { 0: number, index } of bare.matchAll(/(?<![\w.])\d+(?![\w.])/g))
        add('constant', index, number.length, String(Number(number) + 1));
      if (startsStatement && CALL_OR_ASSIGNMENT.test(bare)) add('drop', 0, text.length, ';');
    }
    if (/([;{}:]|^\s*(if|else|for|while)\b.*\)|else)\s*$/.test(bare) || bare.trim().startsWith('#'))
      statement = '';
  }
  return mutations;
}
