// The types that calls and packets are described with.
import type { Dice } from '../../exploration/generate/dice.ts';
import type { Computed, Fix, Value } from '../values/value.ts';

export interface Named {
  readonly text: string;
  readonly number: number;
}

/** Without a size, it takes the size and the byte order of the field that it is set for. */
export interface NumberType {
  readonly kind: 'number';
  readonly size?: number;
  readonly bigEndian?: boolean;
  readonly choices?: readonly Named[];
  /** Any of the choices may be combined. */
  readonly isFlags?: boolean;
  readonly range?: readonly [least: number, most: number];
}

export interface BytesType {
  readonly kind: 'bytes';
  readonly size?: number;
  readonly choices?: readonly { text: string; hex: string }[];
  readonly lengths?: readonly number[];
  readonly holds?: 'string' | 'ipv4' | 'ipv6' | 'ip' | 'mac';
}

export interface Member {
  readonly name: string;
  readonly type: Type;
  /** Unless it is 1, the member may be left out. One of a fixed size is then zero. */
  readonly chance?: number;
}

export interface Struct {
  readonly kind: 'struct';
  readonly members: readonly Member[];
  readonly align?: number;
}

export interface Union {
  readonly kind: 'union';
  /** Their chances are weights. */
  readonly members: readonly Member[];
  /** The name of the earlier field that says which it is. */
  readonly selector?: string;
}

export type Type =
  | NumberType
  | BytesType
  | Struct
  | Union
  | { readonly kind: 'array'; readonly of: Type; readonly counts: readonly number[] }
  /** With `isIndexed`, its type grows by one for each earlier item of its array. */
  | { readonly kind: 'attribute'; number: number; readonly of: Type; isIndexed?: boolean }
  | { readonly kind: 'pointer'; readonly of: Type }
  | { readonly kind: 'given'; readonly value: Omit<Value, 'name'> }
  /** `base` is the field that it is set for. */
  | { readonly kind: 'dependent'; readonly base?: Type; on(context: Context): Setting }
  /** What this tree does not have. */
  | { readonly kind: 'lacking' };

/** A constant, one of several, a type, or any of these as it follows from the trace so far. */
export type Setting =
  number | string | Named | Type | readonly Setting[] | ((context: Context) => Setting);

/**
 * A name that ends in `?` is optional, and `?0.8` gives its chance. In a union that is its weight.
 * For `tune`, `true` keeps a field's type, and `false` leaves the field out.
 */
export type Fields = Readonly<Record<string, Setting | boolean>>;

/** What an earlier call has made. */
export interface Made {
  readonly id: number;
  readonly version: 4 | 6;
  /** How one of that call's fields read, such as its kind. */
  textOf(field: string): string | undefined;
  /** That call's own value for a field. */
  field(name: string): Type;
}

export interface Context {
  readonly dice: Dice;
  /** The version of IP that this call is about. */
  readonly version: 4 | 6;
  /** The id of this call, which what it makes is named after. */
  readonly id: number;
  /** The same one throughout a call, unless the role differs. A call that makes it is added if need be. */
  use(resource: string, role?: string): Made;
  /** As `use`, but only if the trace has one already. */
  some(resource: string): Made | undefined;
  /** How an earlier field of this call read. */
  textOf(field: string): string | undefined;
}

export const LACKING: Type = { kind: 'lacking' };
export const NOTHING: Struct = { kind: 'struct', members: [] };

const sized =
  (size: number, bigEndian = false) =>
  (setting?: Setting): Type => {
    const base: Type = { kind: 'number', size, bigEndian };
    return setting === undefined ? base : typeOf(setting, base);
  };
export const [u8, u16, u32, u64] = [sized(1), sized(2), sized(4), sized(8)];
export const [be16, be32, be64] = [sized(2, true), sized(4, true), sized(8, true)];

export const named = (text: string, number: number): Named => ({ text, number });
const asNamed = (each: number | Named): Named =>
  typeof each === 'number'
    ? named(each > 0xffff ? `0x${each.toString(16)}` : `${each}`, each)
    : each;

export const range = (least: number, most: number): Type => ({
  kind: 'number',
  range: [least, most],
});
/** Without the constants that this tree lacks. */
const known = (all: readonly (number | Named)[]): Named[] =>
  all.map(asNamed).filter(({ number }) => !Number.isNaN(number));

export const flags = (choices: readonly (number | Named)[]): Type => ({
  kind: 'number',
  isFlags: true,
  choices: known(choices),
});

/** Any bytes, of one of these lengths. */
export const bytes = (...lengths: number[]): Type => ({
  kind: 'bytes',
  lengths,
  size: lengths.length === 1 ? lengths[0] : undefined,
});
export const hex = (digits: string, text = digits): BytesType => ({
  kind: 'bytes',
  choices: [{ text, hex: digits }],
});
export const zeros = (size: number): Type => ({ kind: 'given', value: { hex: '00'.repeat(size) } });
/** A string without the zero at its end. */
export const chars = (...texts: string[]): Type => ({
  kind: 'bytes',
  choices: texts.map((text) => ({ text, hex: Buffer.from(text).toString('hex') })),
});

export const struct = (fields: Fields, align?: number): Struct => ({
  kind: 'struct',
  members: membersOf(fields),
  align,
});
export const union = (fields: Fields, selector?: string): Union => ({
  kind: 'union',
  members: membersOf(fields),
  selector,
});
export const array = (of: Setting, counts: readonly number[] = [1, 1, 2, 3]): Type => ({
  kind: 'array',
  of: typeOf(of),
  counts,
});
export const pointer = (of: Setting): Type => ({ kind: 'pointer', of: typeOf(of) });

export const NLA_F_NESTED = 0x8000;
export const attribute = (number: number | Named, of: Setting = NOTHING): Type => ({
  kind: 'attribute',
  number: asNamed(number).number,
  of: typeOf(of),
});
/** An attribute that holds others. */
export const nest = (number: number | Named, of: Setting): Type =>
  attribute(asNamed(number).number + NLA_F_NESTED, of);

/** `format` is such as `be16()`. Without `of`, `from` or `before`, it is the length of its whole struct. */
export function length(format: Type, span: Partial<Omit<Computed, 'bigEndian'>> = {}): Type {
  const { size = 4, bigEndian } = format as NumberType;
  return {
    kind: 'given',
    value: { hex: '00'.repeat(size), computed: { as: 'length', ...span, bigEndian } },
  };
}
export const count = (format: Type, of: string, more: Partial<Computed> = {}): Type =>
  length(format, { as: 'count', of, ...more });
export const checksum = (span: Pick<Computed, 'before'> = {}): Type =>
  length(be16(), { as: 'checksum', ...span });
/** Of a transport header, whose IP header has fields named `src` and `dst`. */
export const pseudoChecksum = (protocol: number): Type =>
  length(be16(), { as: 'pseudo', plus: protocol });
export const crc32c = (): Type => length(u32(), { as: 'crc32c' });

/** A place of this size at which the guest does something. */
export const fixed = (fix: Fix, size = 0, text?: string): Type => ({
  kind: 'given',
  value: { hex: '00'.repeat(size), fix, text },
});
/** A buffer for the kernel to fill. What it then holds is compared. */
export const room = (size: number): Type => fixed({ kind: 'shows', value: size }, size);
/** Goes before a struct that the kernel both reads and writes, so that the struct is compared. */
export const shown = (size: number): Type => fixed({ kind: 'shows', value: size });

export function parseKey(key: string): { path: string; chance?: number } {
  const [path, chance] = key.split('?') as [string, string?];
  return { path, chance: chance === undefined ? 1 : chance === '' ? undefined : Number(chance) };
}

function membersOf(fields: Fields): Member[] {
  return Object.entries(fields).flatMap(([key, setting]) => {
    const { path: name, chance } = parseKey(key);
    return typeof setting === 'boolean' ? [] : { name, chance, type: typeOf(setting) };
  });
}

const isNumeric = (setting: Setting): setting is number | Named =>
  typeof setting === 'number' || (typeof setting === 'object' && 'text' in setting);

/** `base` is the field that the setting is for. It keeps its size, its byte order and its attribute. */
export function typeOf(setting: Setting, base?: Type): Type {
  const isWhole = typeof setting === 'object' && 'kind' in setting;
  if (base?.kind === 'attribute' && !(isWhole && setting.kind === 'attribute'))
    return { ...base, of: typeOf(setting, base.of) };
  if (
    base?.kind === 'array' &&
    base.of.kind === 'attribute' &&
    !(isWhole && setting.kind === 'array')
  )
    return { ...base, of: typeOf(setting, base.of) };
  if (base?.kind === 'dependent') return typeOf(setting, base.base);
  if (typeof setting === 'function') return { kind: 'dependent', on: setting, base };
  if (isWhole) return fitted(setting, base);
  const all = (Array.isArray(setting) ? setting : [setting]) as readonly Setting[];
  if (all.length === 0) return LACKING;
  if (all.every(isNumeric)) {
    const choices = known(all);
    return choices.length > 0 ? fitted({ kind: 'number', choices }, base) : LACKING;
  }
  if (all.every((each) => typeof each === 'string')) {
    const choices = all.map((text) => ({ text, hex: Buffer.from(`${text}\0`).toString('hex') }));
    return fitted({ kind: 'bytes', holds: 'string', choices }, base);
  }
  const members = all.map((each, at) => ({ name: `_${at}`, type: typeOf(each, base) }));
  return { kind: 'union', members };
}

function fitted(type: Type, base: Type | undefined): Type {
  if (!base) return type;
  if (type.kind === 'dependent') return type.base ? type : { ...type, base };
  if (type.kind === 'union' && !type.selector)
    return {
      ...type,
      members: type.members.map((each) => ({ ...each, type: fitted(each.type, base) })),
    };
  if ((type.kind !== 'number' && type.kind !== 'bytes') || type.size !== undefined) return type;
  const bigEndian = base.kind === 'number' && base.bigEndian;
  return { ...type, size: sizeOf(base), ...(type.kind === 'number' && { bigEndian }) };
}

/** Undefined if it varies. */
export function sizeOf(type: Type): number | undefined {
  const sum = (sizes: (number | undefined)[]): number | undefined =>
    sizes.includes(undefined) ? undefined : sizes.reduce((a, b) => a! + b!, 0);
  switch (type.kind) {
    case 'number':
      return type.size ?? 4;
    case 'bytes':
      return type.size;
    case 'given':
      return type.value.hex === undefined ? undefined : type.value.hex.length / 2;
    case 'pointer':
      return 8;
    case 'dependent':
      return type.base && sizeOf(type.base);
    case 'struct':
      return sum(type.members.map((each) => sizeOf(each.type)));
    case 'array':
      return type.counts.length > 1 ? undefined : sum(Array(type.counts[0]).fill(sizeOf(type.of)));
    case 'union': {
      const [first, ...others] = type.selector ? [] : type.members.map((each) => sizeOf(each.type));
      return others.every((size) => size === first) ? first : undefined;
    }
    default:
      return undefined;
  }
}
