// Reads from a C file's #if lines which options keep each of its lines.
import { rememberedCode } from '../tree/c-source.ts';
import { type Condition, UNKNOWN, all, any, not, parseCondition, tokensOf } from './condition.ts';

type Options = ReadonlySet<string>;

const NONE: Options = new Set();

/**
 * For each line, from 0. Undefined for one that is blank or a comment. `modular` are the options
 * that are m. A test that only y would pass asks for the option `NAME=y`, which no kernel has.
 */
export function lineConditions(source: string, modular = NONE): (Condition | undefined)[] {
  const open: { outer: Condition; taken: Condition }[] = [];
  let current: Condition = true;
  return rememberedCode(source).map((line, at, lines) => {
    const [, directive] = /^\s*#\s*(if|ifn?def|elif|else|endif)\b/.exec(line) ?? [];
    if (directive === undefined) return line.trim() ? current : undefined;
    if (directive.startsWith('if')) open.push({ outer: current, taken: false });
    const block = open.at(-1);
    if (!block) return current;
    if (directive === 'endif') return (current = open.pop()!.outer);
    let text = line;
    for (let next = at + 1; /\\\s*$/.test(text); next++)
      text = text.replace(/\\\s*$/, ' ') + (lines[next] ?? '');
    const test = directive === 'else' || testOf(text.replace(/^\s*#\s*\w+/, ''), modular);
    const own = directive === 'ifndef' ? not(test) : test;
    current = all(block.outer, not(block.taken), own);
    block.taken = any(block.taken, own);
    return block.outer;
  });
}

/** The lines, from 1, that #if is known to leave out. `options` are those that are y or m. */
export function linesSwitchedOff(source: string, options: Options, modular = NONE): Set<number> {
  return new Set(
    lineConditions(source, modular).flatMap((each, at) =>
      mayHold(each ?? true, options) ? [] : at + 1,
    ),
  );
}

export function mayHold(condition: Condition, options: Options): boolean {
  if (typeof condition === 'boolean') return condition;
  if (condition.kind === 'option') return options.has(condition.name);
  if (condition.kind === 'not') return !mayHold(condition.of, options);
  if (condition.kind === 'all') return condition.of.every((part) => mayHold(part, options));
  return condition.kind !== 'any' || condition.of.some((part) => mayHold(part, options));
}

/** The options whose being off makes the condition hold. */
export function absentIn(condition: Condition, options: Options): string[] {
  if (typeof condition === 'boolean' || !mayHold(condition, options)) return [];
  if (condition.kind === 'all' || condition.kind === 'any')
    return condition.of.flatMap((part) => absentIn(part, options));
  const negated = condition.kind === 'not' && condition.of;
  return typeof negated === 'object' && negated.kind === 'option' ? [negated.name] : [];
}

/** Reads what follows an #if, or an IS_ENABLED() in C. */
export function testOf(text: string, modular = NONE): Condition {
  if (/^\s*[01]\s*$/.test(text)) return text.includes('1');
  const tokens = tokensOf(
    text
      .replace(/\bIS_MODULE\s*\(\s*(\w+)\s*\)/g, '$1_MODULE')
      .replace(/\bIS_(ENABLED|REACHABLE)\s*\(\s*CONFIG_(\w+)\s*\)/g, (_, how, name: string) => {
        if (!modular.has(name)) return `CONFIG_${name}`;
        // A module is reachable only from another one, and any file may be part of either.
        return how === 'ENABLED' ? `CONFIG_${name}_MODULE` : '?';
      })
      .replace(/\b(?:defined|IS_BUILTIN)\b\s*(?:\(\s*(\w+)\s*\))?/g, ' $1 ')
      // A call or a comparison is not about one option being on.
      .replace(/\w+\s*\([^()]*\)|\w+\s*([<>]=?|[!=]=)\s*\w+/g, '?'),
  );
  if (!tokens.every((token) => /^(\w+|&&|\|\||[!()?])$/.test(token))) return UNKNOWN;
  return parseCondition(
    tokens.map((token) => (/^\w/.test(token) ? optionBehind(token, modular) : token)),
  );
}

/** An option that is m defines CONFIG_NAME_MODULE in place of CONFIG_NAME. */
function optionBehind(macro: string, modular: Options): string {
  const name = /^CONFIG_(\w+)/.exec(macro)?.[1] ?? '?';
  if (modular.has(name)) return `${name}=y`;
  const module = name.replace(/_MODULE$/, '');
  return modular.has(module) ? module : name;
}
