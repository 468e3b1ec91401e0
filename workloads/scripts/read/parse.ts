// Reads the text of a script as statements, and checks how they are put together.
import { plainText, requireAscii } from './characters.ts';
import { dialectOf } from './dialects.ts';
import { GRAMMAR } from './grammar.ts';
import { parserOf } from './parser.ts';
import { Malformed, Unsupported, excerpt } from './problems.ts';
import type { Statement } from './syntax.ts';

export const MOST_SCRIPT_BYTES = 2 ** 20;
/** The agent keeps state for each statement, so their number is limited. */
const MOST_STATEMENTS = 10_000;
const DAY = 86_400e6;

const parse = parserOf<Statement[]>(GRAMMAR, ({ line, rest, reason }, text) => {
  const own = text.split('\n')[line - 1] ?? '';
  const [whole, dialect] = [excerpt(own), dialectOf(own, text)];
  requireAscii(rest.split(/\/[/*]/)[0]!, line);
  if (dialect && !reason) return new Unsupported(`${dialect}: ${whole}`, line);
  const place = rest.trim() ? `"${excerpt(rest, 30)}"` : 'the end';
  return new Malformed(reason ?? `cannot read ${place}${whole && ` in: ${whole}`}`, line);
});

export function parseScript(text: string): Statement[] {
  if (text.length > MOST_SCRIPT_BYTES)
    throw new Malformed(`it is larger than the ${MOST_SCRIPT_BYTES} bytes that a script may have`);
  const statements = parse(withoutConditionals(plainText(text)));
  if (statements.length > MOST_STATEMENTS)
    throw new Malformed(
      `it has more than the ${MOST_STATEMENTS} statements that a script may have`,
    );
  checkOrder(statements);
  return statements;
}

/** Blanks what #ifdef leaves out, so that lines keep their numbers. */
function withoutConditionals(text: string): string {
  const defined = new Set(['Linux', 'linux']);
  const open: { holds: boolean; line: number }[] = [];
  let failing = 0;
  const lines = text.split('\n').map((line, at) => {
    const [, word, name = ''] = /^[ \t]*#(ifdef|ifndef|else|endif)\b[ \t]*(\w*)/.exec(line) ?? [];
    if (!word) {
      if (failing > 0) return '';
      defined.add(/^[ \t]*--define[ \t=]+(\w+)/.exec(line)?.[1] ?? '');
      return line;
    }
    const last = word.startsWith('if') ? undefined : open.pop();
    if (!last && !word.startsWith('if')) throw new Malformed(`this #${word} has no #ifdef`, at + 1);
    if (last && !last.holds) failing--;
    if (word === 'endif') return '';
    const holds = last ? !last.holds : defined.has(name) === (word === 'ifdef');
    open.push({ holds, line: at + 1 });
    if (!holds) failing++;
    return '';
  });
  if (open[0]) throw new Malformed('this #ifdef has no #endif', open[0].line);
  return lines.join('\n');
}

function checkOrder(statements: readonly Statement[]): void {
  const head = statements.findIndex(({ kind }) => kind !== 'option');
  let [isFirst, latest, total] = [true, 0, 0];
  statements.forEach((statement, at) => {
    const refuse = (reason: string): never => {
      throw new Malformed(reason, statement.line);
    };
    if (statement.kind === 'option') {
      requireAscii(statement.text, statement.line);
      if (head >= 0 && at > head) refuse('options must come before the first event');
      return;
    }
    const { time, kind } = statement;
    if (!time) {
      if (at !== head && at !== statements.length - 1) refuse('this command needs a time');
      return;
    }
    if (kind !== 'outbound' && (time.kind === 'any' || time.to !== undefined))
      refuse('only an outbound packet may have * or a range for its time');
    if ((time.to ?? Infinity) < time.from) refuse('the range of times runs backwards');
    if (isFirst && time.from !== 0) refuse('the first event must be at time 0');
    if (time.kind === 'absolute' && time.from < latest) refuse('time runs backwards');
    total = (time.kind === 'absolute' ? 0 : total) + (time.to ?? time.from);
    if (total > DAY) refuse('a script may last a day at most');
    [isFirst, latest] = [false, time.kind === 'absolute' ? time.from : 0];
  });
  if (isFirst) throw new Malformed('it has no events');
}
