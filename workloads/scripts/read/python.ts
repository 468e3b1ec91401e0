// Reads and runs the Python between %{ and }%: assertions, assignments and if. No Python is started.
import { requireAscii } from './characters.ts';
import { parserOf } from './parser.ts';
import { Unsupported, excerpt, fromLine } from './problems.ts';
import { type Expression, PYTHON_GRAMMAR, type PythonStatement } from './python-grammar.ts';
import { type Datum, FUNCTIONS, PythonError, evaluate, isTrue } from './python-values.ts';

export type Variables = Map<string, Datum>;

export type PythonLine = PythonStatement & {
  /** From 1, within the block. */
  readonly line: number;
  readonly indent: number;
  readonly text: string;
  /** The variables that it reads. */
  readonly names: readonly string[];
};

const LONGEST_STATEMENT = 2000;
const TOKEN = /'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"|#.*|\\\n|[^'"#\\\n;()[\]]+|[^]/g;

function unsupported(text: string): Unsupported {
  requireAscii(text.replace(/"[^"]*"|'[^']*'/g, ''));
  return new Unsupported(`the Python "${excerpt(text)}"`);
}

const parseStatement = parserOf<PythonStatement>(PYTHON_GRAMMAR, (_, text) => unsupported(text));

/** `known` are the variables that will have a value. Those that the code assigns are added. */
export function parsePython(code: string, known: Set<string>): PythonLine[] {
  return statementsIn(code).map(({ line, indent, text }) =>
    fromLine(line, () => {
      if (text.length > LONGEST_STATEMENT) throw unsupported(text);
      const statement = parseStatement(text);
      const names = 'value' in statement ? [...new Set(namesIn(statement.value))] : [];
      const unknown = names.find((name) => !known.has(name) && !FUNCTIONS.has(name));
      if (unknown) throw new Unsupported(`the Python name ${unknown}`);
      if (statement.kind === 'assign') known.add(statement.name);
      return { ...statement, line, indent, text, names: names.filter((name) => known.has(name)) };
    }),
  );
}

function statementsIn(code: string): { line: number; indent: number; text: string }[] {
  const found = [];
  let [line, first, depth, text] = [1, 1, 0, ''];
  /** Of the line that the statement began on, if others stand before it. */
  let indent: number | undefined;
  for (const token of [...(code.match(TOKEN) ?? []), '\n']) {
    if (!text.trim()) first = line;
    if (token.endsWith('\n')) line++;
    if (token === ';' || (token === '\n' && depth <= 0)) {
      indent ??= first === 1 ? 0 : text.length - text.trimStart().length;
      if (text.trim()) found.push({ line: first, indent, text: text.trim() });
      [text, indent] = ['', token === ';' ? indent : undefined];
    } else if (token[0] !== '#') {
      depth += Number('(['.includes(token)) - Number(')]'.includes(token));
      text += token.endsWith('\n') ? ' ' : token;
    }
  }
  if (text.trim()) throw Object.assign(unsupported(text), { line: first });
  return found;
}

function namesIn(expression: Expression): string[] {
  if (!('operands' in expression))
    return expression.kind === 'name' && !/^(True|False)$/.test(expression.text)
      ? [expression.text]
      : [];
  const isCall = expression.kind === 'apply' && expression.name.endsWith('()');
  return [...(isCall ? [expression.name] : []), ...expression.operands.flatMap(namesIn)];
}

export interface FailedAssertion {
  readonly line: number;
  readonly text: string;
  /** The values that it read, or the error that Python would raise. */
  readonly came: string;
}

export function runPython(
  lines: readonly PythonLine[],
  variables: Variables,
): FailedAssertion | undefined {
  /** By indent, whether a branch of the `if` there has been taken. */
  const taken = new Map<number, boolean>();
  let skipBelow = Infinity;
  for (const statement of lines) {
    const { line, indent, text, names, kind } = statement;
    if (indent > skipBelow) continue;
    skipBelow = Infinity;
    try {
      const holds = (): boolean =>
        !('value' in statement) || isTrue(evaluate(statement.value, variables));
      if (statement.kind === 'assign')
        variables.set(statement.name, evaluate(statement.value, variables));
      if (kind === 'assert' && !holds()) {
        const values = names.map((name) => `${name} = ${String(variables.get(name))}`);
        return { line, text, came: values.join(', ') || 'False' };
      }
      if (kind !== 'if' && kind !== 'elif' && kind !== 'else') continue;
      const isSettled = kind !== 'if' && taken.get(indent) === true;
      const runs = !isSettled && holds();
      taken.set(indent, isSettled || runs);
      if (!runs) skipBelow = indent;
    } catch (error) {
      if (!(error instanceof PythonError)) throw error;
      return { line, text, came: error.message };
    }
  }
  return undefined;
}

/** The shell's $(( )), whose division is Python's //. */
export function arithmetic(text: string): string {
  const variables: Variables = new Map();
  const isPlain = /^[\da-fx\s()*/%+<>&|-]+$/i.test(text) && !/\b0\d/.test(text);
  const code = `it = ${text.replaceAll('/', '//')}`;
  if (!isPlain || runPython(parsePython(code, new Set()), variables))
    throw new Unsupported(`the arithmetic "${excerpt(text)}"`);
  return String(variables.get('it'));
}
