// The lines of an old function that a case must run before a change to it can make any difference.
import { diffArrays } from 'diff';
import type { Span } from '../../kernel/tree/c-source.ts';
import { type Statement, statementsOf } from '../../kernel/tree/statements.ts';

/** One version of a function. */
export interface Version extends Span {
  /** The whole file's lines, as they are and without comments and literals. */
  readonly lines: readonly string[];
  readonly code: readonly string[];
}

/** Some statements of the old version, from `at`, and those that take their place. */
interface Replacement {
  readonly at: number;
  readonly removed: readonly Statement[];
  readonly added: readonly Statement[];
}

/** Two words in a row, or a macro that may well declare something. */
const DECLARATION = /^(?!(return|goto|else|do)\b)\w+[ *]+[\w(]|^(typeof|DE(CLARE|FINE)_|\w*guard)/;

/**
 * Undefined if entering the function is all that can be said: a declaration, a label or a directive
 * can act from afar. `isCounted` tells the lines that have a counter.
 */
export function approachTo(
  old: Version,
  now: Version,
  isCounted: (line: number) => boolean,
): Span[] | undefined {
  const [before, after] = [statementsOf(old.code, old), statementsOf(now.code, now)];
  const directivesOf = ({ code, first, last }: Version): string[] =>
    code.slice(first - 1, last).filter((line) => /^\s*#/.test(line));
  if (directivesOf(old).join() !== directivesOf(now).join()) return undefined;
  const each = replacements(before, after, old, now);
  if (each.length === 0) return undefined;
  // Braces that are added around old statements are balanced only together.
  const [first, last] = [each[0]!, each.at(-1)!];
  const tail = before.length - last.at - last.removed.length;
  const whole = {
    at: first.at,
    removed: before.slice(first.at, before.length - tail),
    added: after.slice(first.at, after.length - tail),
  };
  const spans = (each.every(isLocal) ? each : [whole]).map((replacement) => {
    const start = isLocal(replacement) ? gateOf(before, replacement, isCounted) : undefined;
    const end = before[replacement.at + Math.max(replacement.removed.length - 1, 0)];
    return start && end && { first: start.first, last: end.last };
  });
  // Both sides of an #if are among the statements, though only one is compiled.
  const isClear = (span: Span | undefined): span is Span =>
    !!span && directivesOf({ ...old, ...span }).length === 0;
  return spans.every(isClear) ? spans : undefined;
}

function replacements(
  before: readonly Statement[],
  after: readonly Statement[],
  old: Version,
  now: Version,
): Replacement[] {
  // A statement's own text has lost its literals, and a directive may have moved past it.
  const keysOf = (all: readonly Statement[], { lines, code, first: top }: Version): string[] =>
    all.map(({ text, first, last }) => {
      const own = lines.slice(first - 1, last).join('\n');
      const directives = code.slice(top - 1, first).filter((line) => /^\s*#/.test(line));
      return `${directives.length} ${text} ${/["']/.test(own) ? own : ''}`;
    });
  const found: { at: number; removed: Statement[]; added: Statement[] }[] = [];
  let [from, to, isOpen] = [0, 0, false];
  for (const { added, removed, count } of diffArrays(keysOf(before, old), keysOf(after, now))) {
    if ((added || removed) && !isOpen) found.push({ at: from, removed: [], added: [] });
    isOpen = added || removed;
    if (removed) found.at(-1)!.removed.push(...before.slice(from, from + count));
    if (added) found.at(-1)!.added.push(...after.slice(to, to + count));
    if (!added) from += count;
    if (!removed) to += count;
  }
  return found;
}

/** Whether the only way into it is from its start, and it means nothing to what does not pass there. */
function isLocal({ at, removed, added }: Replacement): boolean {
  const isPlain = (statements: readonly Statement[]): boolean => {
    let depth = 0;
    for (const { kind, text } of statements) {
      depth += Number(kind === 'open') - Number(kind === 'close');
      if (depth < 0 || kind === 'label' || DECLARATION.test(text)) return false;
    }
    return depth === 0 && statements[0]?.text !== 'else';
  };
  return at > 1 && isPlain(removed) && isPlain(added);
}

/** A counted statement that every way to the replacement runs. */
function gateOf(
  all: readonly Statement[],
  { at, removed, added }: Replacement,
  isCounted: (line: number) => boolean,
): Statement | undefined {
  const isGate = ({ kind, text, first, last }: Statement): boolean =>
    (kind === 'plain' || kind === 'jump' || /^(if|switch)\(/.test(text)) &&
    // A break passes by the end of a do loop.
    !text.startsWith('while(') &&
    Array.from({ length: last - first + 1 }, (_, line) => first + line).some(isCounted);
  // Under a head without braces, one statement more or less moves its neighbour out, or in.
  const isGoverned = (place: number): boolean => all[place - 1]?.kind === 'head';
  const keepsShape =
    !isGoverned(at) ||
    (removed.length === 1 &&
      added.length === 1 &&
      removed[0]!.kind !== 'head' &&
      added[0]!.kind !== 'head');
  if (keepsShape && all[at] && isGate(all[at]!)) return all[at];
  // Past a case label, only the head of its switch is sure to have run.
  let [depth, wantsSwitch] = [0, false];
  for (let place = at - 1; place > 1; place--) {
    const statement = all[place]!;
    const { kind, text } = statement;
    if (kind === 'label' && !/^(case|default)\b/.test(text)) return undefined;
    if (kind === 'label' && depth === 0) wantsSwitch = true;
    if (kind === 'close') depth++;
    if (kind === 'open' && depth > 0) depth--;
    else if (kind === 'open' && all[place - 1]!.text.startsWith('switch(')) wantsSwitch = false;
    else if (depth === 0 && !wantsSwitch && !isGoverned(place) && isGate(statement))
      return statement;
  }
  return undefined;
}
