// The constants that a tree's headers define, and the bodies of their structs.
import type { Read } from '../../exploration/tree/constants.ts';

const BY_PRECEDENCE: readonly Record<string, (a: number, b: number) => number>[] = [
  { '|': (a, b) => Number(BigInt(a) | BigInt(b)) },
  { '&': (a, b) => Number(BigInt(a) & BigInt(b)) },
  { '<<': (a, b) => a * 2 ** b, '>>': (a, b) => Math.floor(a / 2 ** b) },
  { '+': (a, b) => a + b, '-': (a, b) => a - b },
  { '*': (a, b) => a * b, '/': (a, b) => Math.trunc(a / b) },
];
const IOCTL_DIRECTIONS: Record<string, number> = { _IO: 0, _IOW: 1, _IOR: 2, _IOWR: 3 };
const CAST =
  /\((?:unsigned |signed )?(?:int|long|short|char|unsigned|_*(?:u|s|be)\d+)\)(?=\s*[\w(~])/g;
const FALSE_HERE =
  /^#\s*(if 0|if(def| defined)\W*(__BIG_ENDIAN|__KERNEL__|__cplusplus)|if __BITS_PER_LONG\s*(==\s*32|!=\s*64))/;

/** Without comments, and with only the branches of #if that a program on x86-64 gets. */
export function preprocessed(source: string): string {
  const branches: { isOn: boolean; wasOn: boolean }[] = [];
  const lines = source
    .replace(/\/\*[^]*?\*\/|\/\/.*/g, ' ')
    .replaceAll('\\\n', ' ')
    .split('\n');
  return lines
    .filter((line) => {
      const [, directive] = /^\s*#\s*(if|elif|else|endif)/.exec(line) ?? [];
      if (!directive) return branches.every(({ isOn }) => isOn);
      const { wasOn = false } = directive === 'if' ? {} : (branches.pop() ?? {});
      const isOn = !wasOn && !FALSE_HERE.test(line.trim().replace('elif', 'if'));
      if (directive !== 'endif') branches.push({ isOn, wasOn: wasOn || isOn });
      return false;
    })
    .join('\n');
}

export class Headers {
  /** By "struct x", "union x" or a typedef's name: the type as it is written. */
  readonly types = new Map<string, string>();
  private readonly expressions = new Map<string, string>();
  private readonly macros = new Map<string, { parameters: string[]; text: string }>();
  private readonly numbers = new Map<string, number>();
  private readonly included = new Set<string>();
  private readonly read: Read;
  private readonly sizeOf: (type: string) => number;

  constructor(read: Read, sizeOf: (type: string) => number) {
    this.read = read;
    this.sizeOf = sizeOf;
  }

  get names(): string[] {
    return [...this.expressions.keys()];
  }

  /** Of the headers that the file includes, only those that programs see are followed. */
  include(path: string): void {
    if (this.included.has(path)) return;
    this.included.add(path);
    const code = preprocessed(this.read(path) ?? '');
    for (const [, name] of code.matchAll(/^\s*#\s*include\s*<(?:uapi\/)?(.+?)>/gm))
      this.include(
        `include/uapi/${name!.replace(/^asm\//, 'asm-generic/').replace(/^net\//, 'linux/')}`,
      );
    const plain = code.replace(/^\s*#.*/gm, '');
    for (const [, members] of plain.matchAll(/\benum\b[\w\s]*\{([^}]*)\}/g)) {
      let next = '0';
      for (const [, name, given] of members!.matchAll(/(\w+)\s*(?:=([^,]+))?(?:,|$)/g)) {
        this.define(name!, given ?? next);
        next = `${name} + 1`;
      }
    }
    for (const [, name, text] of code.matchAll(/^\s*#\s*define\s+(\w+)[ \t]+(\S.*)/gm))
      this.define(name!, text!);
    for (const [, name, list, text] of code.matchAll(/^\s*#\s*define\s+(\w+)\((.*?)\)(.*)/gm))
      this.macros.set(name!, { parameters: splitOutside(list!, ','), text: text! });
    this.addTypes(plain);
  }

  /** What the text stands for, if all of it is one use of a macro. */
  expanded(use: string): string | undefined {
    const [, name = '', list] = /^(\w+)\s*(?:\(([^]*)\))?$/.exec(use) ?? [];
    if (list === undefined) return this.expressions.get(name);
    const [macro, args] = [this.macros.get(name), splitOutside(list, ',')];
    return macro?.text.replace(/\w+/g, (word) => args[macro.parameters.indexOf(word)] ?? word);
  }

  /** NaN if it is not there, or is no number. */
  number(name: string): number {
    if (!this.numbers.has(name) && this.expressions.has(name)) {
      this.numbers.set(name, NaN);
      this.numbers.set(name, this.evaluate(this.expressions.get(name)!));
    }
    return this.numbers.get(name) ?? NaN;
  }

  evaluate(expression: string): number {
    const text = expression
      .replace(/(_IOW?R?)\(([^,]+),([^,)]+)(?:,([^)]+))?\)/g, (_, macro, group, number, type) => {
        const size = type ? this.sizeOf(type) : 0;
        return `(${(IOCTL_DIRECTIONS[macro] ?? NaN) * 2 ** 30 + size * 2 ** 16} + (${group}) * 256 + ${number})`;
      })
      .replace(/\bsizeof\s*\(([^()]+)\)/g, (_, type: string) => String(this.sizeOf(type)))
      .replace(/'(.)'/g, (_, letter: string) => String(letter.charCodeAt(0)))
      .replace(/\b(BIT|_BITUL|_BITULL)\(([^()]+)\)/g, '(1 << ($2))')
      .replace(CAST, '');
    const tokens = text.match(/\w+|<<|>>|\S/g) ?? [];
    const value = this.parse(tokens);
    return tokens.length === 0 && Number.isSafeInteger(value) ? value : NaN;
  }

  private parse(tokens: string[], level = 0): number {
    const operators = BY_PRECEDENCE[level];
    if (operators) {
      let value = this.parse(tokens, level + 1);
      while (Object.hasOwn(operators, tokens[0] ?? '')) {
        const [apply, other] = [operators[tokens.shift()!]!, this.parse(tokens, level + 1)];
        value = Number.isFinite(value + other) ? apply(value, other) : NaN;
      }
      return value;
    }
    const token = tokens.shift() ?? '';
    if (token === '-') return -this.parse(tokens, level);
    if (token === '~') return -this.parse(tokens, level) - 1;
    if (token === '(') return [this.parse(tokens), NaN][Number(tokens.shift() !== ')')]!;
    if (!/^\d/.test(token)) return this.number(token);
    const digits = token.replace(/[ul]+$/i, '');
    return /^0\d/.test(digits) ? parseInt(digits, 8) : Number(digits);
  }

  private define(name: string, expression: string): void {
    if (!this.expressions.has(name)) this.expressions.set(name, expression);
  }

  private addTypes(code: string): void {
    for (const found of code.matchAll(/^(typedef\s+)?(struct|union)\s*(\w*)\s*\{/gm)) {
      const [opening, isTypedef, kind, tag] = found;
      const end = closingOf(code, found.index + opening.length - 1) + 1;
      const rest = code.slice(end, code.indexOf(';', end));
      const body = `${kind} ${code.slice(found.index + opening.length - 1, end)}`;
      const attributes = rest.match(/__attribute__\s*\(\(.*\)\)|__packed/)?.[0] ?? '';
      const alias = isTypedef && /\w+/.exec(rest.replace(attributes, ''))?.[0];
      for (const name of [tag && `${kind} ${tag}`, alias])
        if (name && !this.types.has(name)) this.types.set(name, `${body} ${attributes}`);
    }
    for (const [, type, name] of code.matchAll(/^typedef\s+([\w\s]+?)\s+(\w+);/gm))
      if (!this.types.has(name!)) this.types.set(name!, type!.replace('__bitwise', ''));
  }
}

/** The place of the bracket that closes the one at `start`. */
export function closingOf(code: string, start: number): number {
  let depth = 0;
  for (let at = start; at < code.length; at++) {
    if ('{('.includes(code[at]!)) depth++;
    if ('})'.includes(code[at]!) && --depth === 0) return at;
  }
  return code.length;
}

/** Splits at each separator that stands outside all brackets. */
export function splitOutside(code: string, separator: string): string[] {
  const parts: string[] = [];
  let start = 0;
  for (let at = 0; at <= code.length; at++) {
    if ('{('.includes(code[at] ?? ' ')) at = closingOf(code, at);
    else if (at === code.length || code[at] === separator) {
      parts.push(code.slice(start, at).trim());
      start = at + 1;
    }
  }
  return parts.filter((part) => part !== '');
}
