// Lays out a call's values as the memory that the guest makes it from.
import type { CallBytes } from '../../../kernel/script/byte-script.ts';
import { sumOf } from '../../../kernel/script/data.ts';
import { type Computed, type Fix, type Step, type Value, numberBytes } from './value.ts';

interface Encoded {
  readonly value: Value;
  readonly bytes: Buffer;
  /** The places in it that hold an address, or that the guest fixes. */
  readonly marks: readonly Mark[];
  /** Of a pointer. */
  readonly target?: Encoded;
}

interface Mark {
  readonly at: number;
  readonly to: Encoded | Fix;
}

export const ARGUMENTS_SIZE = 48;
const LETTERS: Record<Place['kind'], string> = {
  pointer: 'p',
  opens: 'r',
  descriptor: 'f',
  watches: 'w',
  keeps: 'o',
  kept: 'i',
  shows: 's',
  family: 'g',
};
const NO_ADDRESSES: Buffer = Buffer.alloc(0);
const known = new WeakMap<Value, Omit<CallBytes, 'number' | 'namespace'>>();

export const rounded = (size: number, align: number): number => Math.ceil(size / align) * align;

/** For a value without pointers. */
export const bytesOf = (value: Value): Buffer => encode(value, NO_ADDRESSES).bytes;

export function callBytes({ number, args, namespace = 0 }: Step): CallBytes {
  // Traces share most of their steps with the ones that they are varied from.
  if (!known.has(args)) known.set(args, memoryOf(args));
  return { number, namespace, ...known.get(args)! };
}

/** A place in a call's memory that the guest fills in or reads. A pointer's value is an offset. */
export interface Place {
  readonly kind: Fix['kind'] | 'pointer';
  readonly at: number;
  readonly value: number | string;
}

/** It begins with the six arguments, and what they point to follows. */
export function callMemory(args: Value): { bytes: Buffer; marks: Place[] } {
  const [pieces, marks] = [[] as Buffer[], [] as Place[]];
  let size = 0;
  const place = ({ bytes, marks: own }: Encoded, least = 0): number => {
    const [start, length] = [size, rounded(Math.max(bytes.length, least), 8)];
    size += length;
    pieces.push(bytes, Buffer.alloc(length - bytes.length));
    for (const { at, to } of own)
      marks.push({
        at: start + at,
        ...('bytes' in to ? { kind: 'pointer', value: place(to) } : to),
      });
    return start;
  };
  place(encode(args, NO_ADDRESSES), ARGUMENTS_SIZE);
  return { bytes: Buffer.concat(pieces), marks };
}

function memoryOf(args: Value): Omit<CallBytes, 'number' | 'namespace'> {
  const { bytes, marks } = callMemory(args);
  const fixes = marks.map(({ kind, at, value }) => `${LETTERS[kind]}-${at}-${value}`);
  return { size: bytes.length, memory: withoutZeros(bytes).join(), fixes: fixes.join() };
}

/** Buffers and payloads are mostly zeros, which the guest's memory has already. */
function withoutZeros(bytes: Buffer): string[] {
  const pieces: string[] = [];
  for (let first = 0; first < bytes.length; first++) {
    if (bytes[first] === 0) continue;
    let end = first + 1;
    for (let at = end; at < bytes.length && at < end + 8; at++) if (bytes[at] !== 0) end = at + 1;
    pieces.push(`${first}-${bytes.toString('hex', first, end)}`);
    first = end;
  }
  return pieces;
}

/** `addresses` are the source and the destination of the nearest header around it. */
function encode(value: Value, addresses: Buffer): Encoded {
  const inner = value.parts
    ? joined(value, addresses)
    : { bytes: Buffer.from(value.hex ?? '', 'hex'), marks: [] };
  const bytes = inner.bytes.subarray(0, Math.max(inner.bytes.length - (value.cut ?? 0), 0));
  const marks: Mark[] = inner.marks.filter(({ at }) => !value.cut || at + 8 <= bytes.length);
  if (value.fix) marks.unshift({ at: 0, to: value.fix });
  if (value.pointer) {
    const target = { value, bytes, marks };
    return { value, bytes: Buffer.alloc(8), marks: [{ at: 0, to: target }], target };
  }
  if (value.attribute === undefined) return { value, bytes, marks };
  const whole = Buffer.alloc(rounded(4 + bytes.length, 4));
  whole.writeUInt16LE((4 + bytes.length) & 0xffff);
  whole.writeUInt16LE(value.attribute, 2);
  bytes.copy(whole, 4);
  return { value, bytes: whole, marks: marks.map(({ at, to }) => ({ at: at + 4, to })) };
}

function joined({ parts = [], align = 1 }: Value, outer: Buffer): Pick<Encoded, 'bytes' | 'marks'> {
  const own = ['src', 'dst'].flatMap((name) => parts.find((part) => part.name === name) ?? []);
  const addresses = own.length === 2 ? Buffer.concat(own.map(bytesOf)) : outer;
  const encoded = parts.map((part) => encode(part, addresses));
  const starts = [0];
  for (const { bytes } of encoded) starts.push(rounded(starts.at(-1)! + bytes.length, align));
  const bytes = Buffer.alloc(starts.at(-1)!);
  encoded.forEach((each, at) => each.bytes.copy(bytes, starts[at]));

  const placeOf = (name: string | undefined): number | undefined => {
    const at = parts.findIndex((part) => part.name === name);
    return at < 0 ? undefined : at;
  };
  const compute = (computed: Computed): number => {
    const only = encoded[placeOf(computed.of) ?? -1];
    const [first = 0, end = parts.length] = [placeOf(computed.from), placeOf(computed.before)];
    const about = computed.of
      ? ((only?.target ?? only)?.bytes ?? NO_ADDRESSES)
      : bytes.subarray(starts[first], starts[end]);
    const { as, unit = 1, times = 1, plus = 0 } = computed;
    if (as === 'length') return Math.floor(about.length / unit) * times + plus;
    if (as === 'count') return (only?.value.parts?.length ?? 0) * times + plus;
    if (as === 'crc32c') return crc32c(about);
    const pseudo = as === 'pseudo' ? sumOf(outer) + about.length + plus : 0;
    return 0xffff - ((sumOf(about) + pseudo) % 0xffff || 0xffff) || 0xffff;
  };
  // A checksum covers the lengths.
  for (const isLength of [true, false])
    parts.forEach(({ computed, pointer }, at) => {
      if (!computed || pointer || isLength !== ['length', 'count'].includes(computed.as)) return;
      const { length } = encoded[at]!.bytes;
      numberBytes(compute(computed), length, computed.bigEndian).copy(bytes, starts[at]);
    });
  const marks = encoded.flatMap((each, part) =>
    each.marks.map(({ at, to }) => ({ at: starts[part]! + at, to })),
  );
  return { bytes, marks };
}

function crc32c(bytes: Buffer): number {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  return ~crc >>> 0;
}
