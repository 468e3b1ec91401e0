// Reads from a C file's #if lines which options keep each of its lines.
import { codeLines } from '../tree/c-source.ts';
import { type Condition, UNKNOWN, all, any, not, parseCondition, tokensOf } from './condition.ts';

/** For each line, from 0. Undefined for one that is blank or a comment. */
export function lineConditions(source: string): (Condition | undefined)[] {
  const open: { outer: Condition; taken: Condition }[] = [];
  let current: Condition = true;
  return codeLines(source).map((line, at, lines) => {
    const [, directive] = /^\s*#\s*(if|ifn?def|elif|else|endif)\b/.exec(line) ?? [];
    if (directive === undefined) return line.trim() ? current : undefined;
    if (directive.startsWith('if')) open.push({ outer: current, taken: false });
    const block = open.at(-1);
    if (!block) return current;
    if (directive === 'endif') return (current = open.pop()!.outer);
    let text = line;
    for (let next = at + 1; /\\\s*$/.test(text); next++)
      text = text.replace(/\\\s*$/, ' ') + (lines[next] ?? '');
    const test = directive === 'else' || testOf(text.replace(/^\s*#\s*\w+/, ''));
    const own = directive === 'ifndef' ? not(test) : test;
    current = all(block.outer, not(block.taken), own);
    block.taken = any(block.taken, own);
    return block.outer;
  });
}

/** The lines, from 1, that #if is known to leave out of a kernel with these options. */
export function linesSwitchedOff(source: string, options: ReadonlySet<string>): Set<number> {
  const mayHold = (condition: Condition): boolean => {
    if (typeof condition === 'boolean') return condition;
    if (condition.kind === 'option') return options.has(condition.name);
    if (condition.kind === 'not') return !mayHold(condition.of);
    if (condition.kind === 'all') return condition.of.every(mayHold);
    return condition.kind !== 'any' || condition.of.some(mayHold);
  };
  return new Set(
    lineConditions(source).flatMap((each, at) => (mayHold(each ?? true) ? [] : at + 1)),
  );
}

function testOf(text: string): Condition {
  if (/^\s*[01]\s*$/.test(text)) return text.includes('1');
  const tokens = tokensOf(
    text
      .replace(/\bIS_MODULE\s*\(\s*(\w+)\s*\)/g, '$1_MODULE')
      .replace(/\b(?:defined|IS_ENABLED|IS_BUILTIN|IS_REACHABLE)\b\s*(?:\(\s*(\w+)\s*\))?/g, ' $1 ')
      // A call or a comparison is not about one option being on.
      .replace(/\w+\s*\([^()]*\)|\w+\s*([<>]=?|[!=]=)\s*\w+/g, '?'),
  );
  if (!tokens.every((token) => /^(\w+|&&|\|\||[!()?])$/.test(token))) return UNKNOWN;
  return parseCondition(
    tokens.map((token) => (/^\w/.test(token) ? (/^CONFIG_(\w+)/.exec(token)?.[1] ?? '?') : token)),
  );
}
