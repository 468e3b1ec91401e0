// Splits a C function into statements, far enough to tell which of them always run together.
import type { Span } from './c-source.ts';

export interface Statement extends Span {
  /** A `head` governs what follows it, as `if (...)`, `else` and a loop's first line do. */
  readonly kind: 'plain' | 'jump' | 'head' | 'label' | 'open' | 'close';
  readonly text: string;
}

const TOKEN = /\w+|\S/g;
const JUMP = /^(return|goto|break|continue|fallthrough|BUG)\b/;
const CONDITION =
  /^(if|switch)\b|^while\s*\(\s*(?!(0|1|true|false)\s*\))|^for\s*\([^;]*;\s*[^;\s]|\?|&&|\|\|/;

export const hasCondition = ({ text }: Statement): boolean => CONDITION.test(text);

/** `code` is a file's lines without comments and literals. The first statement is the signature. */
export function statementsOf(code: readonly string[], span: Span): Statement[] {
  const tokens: { text: string; line: number }[] = [];
  for (let line = span.first, inDirective = false; line <= span.last; line++) {
    const text = code[line - 1] ?? '';
    inDirective ||= /^\s*#/.test(text);
    if (!inDirective)
      for (const [token] of text.matchAll(TOKEN)) tokens.push({ text: token, line });
    inDirective &&= text.trimEnd().endsWith('\\');
  }

  const statements: Statement[] = [];
  let [start, depth] = [0, 0];
  const finish = (end: number, kind: Statement['kind']): void => {
    const text = tokens
      .slice(start, end + 1)
      .reduce(
        (all, { text }) => (/\w$/.test(all) && /^\w/.test(text) ? `${all} ${text}` : all + text),
        '',
      );
    const [first, last] = [tokens[start]!.line, tokens[end]!.line];
    statements.push({
      first,
      last,
      text,
      kind: kind === 'plain' && JUMP.test(text) ? 'jump' : kind,
    });
    start = end + 1;
  };
  tokens.forEach(({ text }, at) => {
    const [opening, next = ''] = [tokens[start]!.text, tokens[at + 1]?.text];
    if (at === start && (text === '{' || text === '}'))
      return finish(at, text === '{' ? 'open' : 'close');
    if (at === start && (text === 'else' || text === 'do')) return finish(at, 'head');
    depth += Number('([{'.includes(text)) - Number(')]}'.includes(text));
    if (depth > 0) return;
    if (text === ';') return finish(at, 'plain');
    if (text === ':' && (opening === 'case' || at === start + 1)) return finish(at, 'label');
    // A call that is followed by a statement is a loop's macro, such as list_for_each_entry().
    const isCall = text === ')' && tokens[start + 1]?.text === '(' && opening !== 'return';
    const governs =
      /^(if|for|switch)$/.test(opening) ||
      (opening === 'while' ? next !== ';' : /^[\w{]/.test(next) && !/typeof/.test(opening));
    if (statements.length === 0 ? next === '{' : isCall && governs) finish(at, 'head');
  });
  return statements;
}

/** Whether the second statement runs exactly when the first does, which is the one before it. */
export function runTogether(statements: readonly Statement[], second: number): boolean {
  const [governor, one, other] = [
    statements[second - 2],
    statements[second - 1],
    statements[second],
  ];
  if (!one || !other || other.kind === 'label' || other.text === 'else') return false;
  // The function's own brace, a label and a block's brace lead straight on.
  if (one.kind === 'label' || one.kind === 'open') return true;
  if (one.kind === 'head') return second === 1 || one.text === 'else' || one.text === 'do';
  return one.kind === 'plain' && governor?.kind !== 'head';
}

/** The index after a statement and all that it governs. An `if` ends before its `else`. */
export function endOf(statements: readonly Statement[], at: number): number {
  const { kind, text } = statements[at] ?? {};
  const next = at + 1;
  if (kind === 'open') return endOfBlock(statements, next) + 1;
  if (kind !== 'head') return next;
  const end = endOf(statements, next);
  if (text === 'do') return end + 1;
  const governsElse = statements[next]?.text.startsWith('if(') && statements[end]?.text === 'else';
  return governsElse ? endOf(statements, end) : end;
}

/** What an `if` skips when it is taken: its `else`, or the rest of the block if it jumps away. */
export function skippedBy(statements: readonly Statement[], at: number): Statement[] {
  const end = endOf(statements, at);
  if (statements[end]?.text === 'else') return statements.slice(end, endOf(statements, end));
  const last = statements[end - 1]?.kind === 'close' ? end - 2 : end - 1;
  const jumps =
    statements[last]?.kind === 'jump' &&
    (last === at + 1 ||
      (statements[at + 1]!.kind === 'open' && statements[last - 1]!.kind !== 'head'));
  if (!jumps || statements[at - 1]?.kind === 'head') return [];
  return statements.slice(end, endOfBlock(statements, end));
}

/** The index of the brace that closes the block in which this statement stands. */
function endOfBlock(statements: readonly Statement[], from: number): number {
  let at = from;
  while (at < statements.length && statements[at]!.kind !== 'close') at = endOf(statements, at);
  return at;
}
