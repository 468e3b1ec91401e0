// The values that a script gives a call, as numbers and bytes.
import { isIP } from 'node:net';
import { bytesOf, ipBytes } from '../../exploration/moves/bytes.ts';
import { Malformed, Unsupported, excerpt } from '../read/problems.ts';
import type { Value } from '../read/syntax.ts';

const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', f: '\f', v: '\v', b: '\b' };

export const int = (number: number): Buffer => bytesOf(number, 4);
export const long = (number: number): Buffer => bytesOf(number, 8);

export class Values {
  private readonly constants: ReadonlyMap<string, number>;
  private readonly defines: ReadonlyMap<string, string>;

  constructor(constants: ReadonlyMap<string, number>, defines: ReadonlyMap<string, string>) {
    this.constants = constants;
    this.defines = defines;
  }

  /** With a defined name replaced by its meaning. */
  plain(value: Value): Value {
    const meaning = value.kind === 'word' ? this.defines.get(value.word) : undefined;
    if (meaning === undefined) return value;
    if (meaning[0] === '"') return { kind: 'string', text: meaning.slice(1, -1) };
    return /^-?(\d{1,15}|0x[\da-f]{1,13})$/i.test(meaning)
      ? { kind: 'number', number: Number(meaning) }
      : { kind: 'word', word: meaning };
  }

  constant(name: string): number {
    const number = this.constants.get(name);
    if (number !== undefined) return number;
    throw new Unsupported(`the name ${excerpt(name)}, which this tree's headers do not define`);
  }

  number(given: Value): number {
    const value = this.plain(given);
    if (value.kind === 'number') return value.number;
    if (value.kind === 'word') return this.constant(value.word);
    if (value.kind === 'or')
      return Number(value.items.reduce((bits, each) => bits | BigInt(this.number(each)), 0n));
    if (value.kind === 'applied' && value.name === 'inet_addr')
      return this.address(value.value, 4).readUInt32LE();
    throw new Malformed('an argument should be a number');
  }

  /** Reads an argument written as [number]. */
  bracketed(value: Value): number {
    const [only, other] = this.list(value);
    if (only && !other) return this.number(only);
    throw new Malformed('an argument should be one number in brackets');
  }

  list(value: Value): readonly Value[] {
    if (value.kind === 'list') return value.items;
    throw new Malformed('an argument should be a list in brackets');
  }

  string(given: Value): Buffer {
    const value = this.plain(given);
    if (value.kind !== 'string') throw new Malformed('an argument should be a string');
    const text = value.text.replace(/\\(x[\da-f]{2}|[0-7]{1,3}|[^])/gi, (_, escape: string) =>
      escape.length === 3 && /^x/i.test(escape)
        ? String.fromCharCode(parseInt(escape.slice(1), 16))
        : /^[0-7]/.test(escape)
          ? String.fromCharCode(parseInt(escape, 8))
          : (ESCAPES[escape] ?? escape),
    );
    return Buffer.from(text, 'latin1');
  }

  /** The members of {name=value, ...}, which may have no others than these. */
  fields<Name extends string, Optional extends string = never>(
    value: Value,
    needed: readonly Name[],
    optional: readonly Optional[] = [],
  ): Record<Name, Value> & Partial<Record<Optional, Value>> {
    const fields = (value.kind === 'struct' ? value.items : []).map((each): [string, Value] =>
      each.kind === 'field' ? [each.name, each.value] : ['', each],
    );
    const names = fields.map(([name]) => name);
    const allowed: readonly string[] = [...needed, ...optional];
    if (!needed.every((name) => names.includes(name)) || !names.every((n) => allowed.includes(n)))
      throw new Malformed(`an argument should be {${needed.map((n) => `${n}=...`).join(', ')}}`);
    return Object.fromEntries(fields) as Record<Name, Value> & Partial<Record<Optional, Value>>;
  }

  /** Encodes the value of a socket option. */
  optionValue(given: Value): Buffer {
    const value = this.plain(given);
    if (value.kind === 'list') return int(this.bracketed(value));
    if (value.kind === 'string') return this.string(value);
    if (value.kind === 'applied' && value.name === 'inet6_addr')
      return this.address(value.value, 6);
    if (firstField(value) !== 'onoff') throw new Unsupported('a socket option of this form');
    const { onoff, linger } = this.fields(value, ['onoff', 'linger']);
    return Buffer.concat([int(this.number(onoff)), int(this.number(linger))]);
  }

  private address(value: Value, version: 4 | 6): Buffer {
    const text = this.string(value).toString('latin1');
    if (isIP(text) === version) return ipBytes(text);
    throw new Malformed(`"${excerpt(text)}" is not an IPv${version} address`);
  }
}

/** The name of the first field tells which struct this is. */
export function firstField(value: Value): string | undefined {
  const first = value.kind === 'struct' ? value.items[0] : undefined;
  return first?.kind === 'field' ? first.name : undefined;
}
