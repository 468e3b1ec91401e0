// The value of a Python expression. An int is a bigint, and a float a number.
import type { Expression } from './python-grammar.ts';

export type Datum = bigint | number | string | readonly Datum[];
type Numeric = bigint | number;

/** What Python would raise. */
export class PythonError extends Error {}

/** Limits the size of numbers, so that nested powers cannot hang the interpreter. */
const MOST_BITS = 512n;

function raise(message: string): never {
  throw new PythonError(message);
}

const truth = (holds: boolean): bigint => BigInt(holds);
export const isTrue = (datum: Datum): boolean =>
  typeof datum === 'object' ? datum.length > 0 : Boolean(datum);
const numeric = (datum: Datum | undefined): Numeric =>
  typeof datum === 'bigint' || typeof datum === 'number' ? datum : raise('a number is needed');
const whole = (datum: Numeric): bigint =>
  typeof datum === 'bigint' ? datum : raise('an int is needed');
const small = (int: bigint): bigint =>
  int >= 0n && int <= MOST_BITS ? int : raise(`${int} is out of range`);
const rounded = (round: (float: number) => number, datum: Numeric): bigint =>
  typeof datum === 'bigint'
    ? datum
    : BigInt(Number.isFinite(datum) ? round(datum) : raise('the number is too large'));
const halfToEven = (float: number): number =>
  Math.abs(float % 1) === 0.5 ? 2 * Math.round(float / 2) : Math.round(float);
const remainder = (a: bigint, b: bigint): bigint => ((a % b) + b) % b;
const spread = (all: readonly Datum[]): Numeric[] => {
  const items = all.length === 1 && typeof all[0] === 'object' ? all[0] : all;
  return items.length > 0 ? items.map(numeric) : raise('a number is needed');
};

export const FUNCTIONS = new Map<string, (all: readonly Datum[]) => Datum>([
  ['abs()', ([a]) => (numeric(a) < 0 ? -numeric(a) : numeric(a))],
  ['int()', ([a]) => rounded(Math.trunc, numeric(a))],
  ['float()', ([a]) => Number(numeric(a))],
  ['round()', ([a, b]) => (b === undefined ? rounded(halfToEven, numeric(a)) : toDigits(a, b))],
  ['min()', (all) => spread(all).reduce((a, b) => (b < a ? b : a))],
  ['max()', (all) => spread(all).reduce((a, b) => (b > a ? b : a))],
]);

function toDigits(datum: Datum | undefined, digits: Datum): number {
  const scale = 10 ** Number(numeric(digits));
  return halfToEven(Number(numeric(datum)) * scale) / scale;
}

const OF_INTS: Record<string, (a: bigint, b: bigint) => bigint> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '//': (a, b) => (a - remainder(a, b)) / b,
  '%': remainder,
  '**': (a, b) => a ** small(b),
  '<<': (a, b) => a << small(b),
  '>>': (a, b) => a >> small(b),
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
};

const OF_FLOATS: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '//': (a, b) => Math.floor(a / b),
  '%': (a, b) => a - b * Math.floor(a / b),
  '**': (a, b) => a ** b,
};

function calculate(sign: string, a: Numeric, b: Numeric): Numeric {
  if (/^[/%]/.test(sign) && Number(b) === 0) raise('division by zero');
  const hasFloat = typeof a === 'number' || typeof b === 'number';
  const givesFloat = hasFloat || sign === '/' || (sign === '**' && b < 0);
  if (givesFloat && OF_FLOATS[sign]) return OF_FLOATS[sign](Number(a), Number(b));
  const result = OF_INTS[sign]!(whole(a), whole(b));
  return BigInt.asIntN(Number(MOST_BITS), result) === result
    ? result
    : raise('the number is too large');
}

function areEqual(a: Datum, b: Datum): boolean {
  if (typeof a === 'object' && typeof b === 'object')
    return a.length === b.length && a.every((each, at) => areEqual(each, b[at]!));
  const isNumber = (datum: Datum): boolean => /bigint|number/.test(typeof datum);
  return isNumber(a) && isNumber(b) ? a <= b && a >= b : a === b;
}

function compare(sign: string, a: Datum, b: Datum): boolean {
  if (sign === '==' || sign === '!=') return areEqual(a, b) === (sign === '==');
  if (sign.endsWith('in')) {
    const items = typeof b === 'object' ? b : raise('a list is needed');
    return items.some((each) => areEqual(a, each)) === (sign === 'in');
  }
  const [less, more] = sign[0] === '<' ? [numeric(a), numeric(b)] : [numeric(b), numeric(a)];
  return sign[1] === '=' ? less <= more : less < more;
}

export function evaluate(expression: Expression, variables: ReadonlyMap<string, Datum>): Datum {
  const of = (each: Expression): Datum => evaluate(each, variables);
  if (!('operands' in expression)) {
    const { kind, text } = expression;
    if (kind !== 'name') return kind === 'int' ? BigInt(text) : kind === 'float' ? +text : text;
    if (text === 'True' || text === 'False') return truth(text === 'True');
    return variables.get(text) ?? raise(`${text} has no value`);
  }
  const [first, second, third] = expression.operands as Expression[] &
    [Expression, Expression, Expression];
  if (expression.kind === 'chain') {
    let left = of(first);
    return truth(
      expression.signs.every((sign, at) =>
        compare(sign, left, (left = of(expression.operands[at + 1]!))),
      ),
    );
  }
  const { name, operands } = expression;
  if (name === 'list') return operands.map((each) => numericOrText(of(each)));
  if (FUNCTIONS.has(name)) return FUNCTIONS.get(name)!(operands.map(of));
  const left = of(first);
  if (name === 'if') return of(isTrue(left) ? second : third);
  if (name === 'and' || name === 'or') return isTrue(left) === (name === 'or') ? left : of(second);
  if (name === 'not') return truth(!isTrue(left));
  if (name === 'unary ~') return ~whole(numeric(left));
  if (name.startsWith('unary')) return name.endsWith('-') ? -numeric(left) : numeric(left);
  return calculate(name, numeric(left), numeric(of(second)));
}

/** Lists of lists could double in size with every line. */
const numericOrText = (datum: Datum): Datum => (typeof datum === 'string' ? datum : numeric(datum));
