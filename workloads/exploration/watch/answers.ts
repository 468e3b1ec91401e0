// Reads the guest's answers as fields.
import { POLL } from '../../../kernel/script/constants.ts';
import { type Reply, errorName } from '../../../kernel/script/reply.ts';
import { addressText, valueText } from '../moves/bytes.ts';
import { SOCKET_NAMES } from '../moves/move.ts';
import type { Abi } from '../tree/abi.ts';
import { type Fields, type Seen, seen } from './seen.ts';

const bytesIn = (hex = ''): Buffer => Buffer.from(hex, 'hex');
const SOL_SOCKET = 1;
const KERNEL_POINTER = /^[\da-f]{16}$/;

export const result = ({ error, value }: Reply, more: Fields = {}): Seen[] =>
  seen('=', { _result: error ?? value, ...(!error && more) });

/** Of a call that gives a length and bytes. */
export function valueResult(reply: Reply, text: (bytes: Buffer) => string = valueText): Seen[] {
  const [length, hex] = reply.rows[0] ?? [];
  return result(reply, { length, _value: text(bytesIn(hex)) });
}

export function received(
  label: string,
  reply: Reply,
  abi: Abi,
  isNetlink: boolean,
  quiet = false,
): Seen[] {
  const lines = reply.rows.flatMap(([length, flags, name, control, data, sum]) => {
    const bytes = bytesIn(data);
    const message = {
      length,
      flags: Number(flags) !== 0 && abi.flagsText(Number(flags)),
      from: name !== '' && addressText(bytesIn(name)),
    };
    return [
      ...seen(
        `${label}message`,
        { ...message, ...(isNetlink ? netlinkFields(bytes) : bytes.length > 0 && { data, sum }) },
        quiet,
      ),
      ...controlMessages(label, bytesIn(control), abi, quiet),
      ...(isNetlink ? seen(`${label}netlink word`, wordsOf(bytes), true) : []),
    ];
  });
  return [
    ...seen(label ? `${label}recv` : '=', { _result: reply.error ?? reply.value }, quiet),
    ...lines,
  ];
}

function netlinkFields(bytes: Buffer): Fields {
  const [type, error] = bytes.length >= 20 ? [bytes.readUInt16LE(4), bytes.readInt32LE(16)] : [];
  return type === 2
    ? { _type: 'NLMSG_ERROR', _error: error && error < 0 ? errorName(-error) : error }
    : { type };
}

const wordsOf = (bytes: Buffer): Fields =>
  Object.fromEntries(
    Array.from({ length: bytes.length >> 2 }, (_, at) => [
      `at ${4 * at}`,
      bytes.readInt32LE(4 * at),
    ]),
  );

function controlMessages(label: string, bytes: Buffer, abi: Abi, quiet: boolean): Seen[] {
  const lines: Seen[] = [];
  for (let at = 0; at + 16 <= bytes.length;) {
    const [size, level, type] = [0, 8, 12].map((offset) => bytes.readInt32LE(at + offset)) as [
      number,
      number,
      number,
    ];
    const value = bytes.subarray(at + 16, at + size);
    const name = abi.controlName(level, type);
    // Times follow the clock, so only which of them are set is told.
    const isTime = level === SOL_SOCKET && name.includes('TIMESTAMP') && value.length % 16 === 0;
    const times = Array.from({ length: value.length >> 4 }, (_, slot) =>
      value.subarray(16 * slot, 16 * slot + 16).some(Boolean) ? 'time' : 0,
    );
    const fields = isTime
      ? { _value: times.join(' ') }
      : value.length > 4
        ? wordsOf(value)
        : { _value: valueText(value) };
    lines.push(...seen(`${label}cmsg ${name}`, { length: value.length, ...fields }, quiet));
    at += Math.max((size + 7) & ~7, 16);
  }
  return lines;
}

export function options(socket: string, level: number, { rows }: Reply, abi: Abi): Seen[] {
  const fields = rows.map(([number, value = '']) => [
    abi.optionName(level, Number(number)),
    value[0] === '-' ? errorName(-Number(value)) : valueText(bytesIn(value)),
  ]);
  // TCP_INFO has a line of its own, field by field.
  return seen(`${socket} getsockopt`, { ...Object.fromEntries(fields), TCP_INFO: undefined }, true);
}

export function tcpInfo({ rows }: Reply, abi: Abi): Record<string, number> {
  const bytes = bytesIn(rows[0]?.[1]);
  const present = abi.tcpInfo.filter(({ offset, size }) => offset + size <= bytes.length);
  return Object.fromEntries(
    present.map(({ name, offset, size }) => [
      name,
      size === 8 ? Number(bytes.readBigInt64LE(offset)) : bytes.readUIntLE(offset, size),
    ]),
  );
}

export function wakeups({ rows }: Reply): Seen[] {
  return [...new Set(rows.map(String))].sort().flatMap((row) => {
    const [socket = 0, isSignal, code = 0] = row.split(',').map(Number);
    const events = Object.entries({ ...POLL, PRI: 2 }).flatMap(([name, bit]) =>
      code & bit ? [name] : [],
    );
    return seen(
      `${SOCKET_NAMES[socket]} wakes`,
      isSignal ? { [`SIGIO ${code}`]: '' } : { epoll: events.join('|') },
      true,
    );
  });
}

/** Rows come in the order of a hash, and so are sorted, without their slot and their pointers. */
export function table(reply: Reply): Seen[] {
  const rows = reply.rows
    .map((row) => row.slice(1).filter((word) => !KERNEL_POINTER.test(word)))
    .sort();
  return [
    ...result(reply),
    ...rows.flatMap((row) =>
      seen('row', Object.fromEntries(row.map((word, at) => [`column ${at + 2}`, word])), true),
    ),
  ];
}
