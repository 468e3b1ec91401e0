// Control messages: their bytes for sendmsg(), and whether those of recvmsg() are the expected ones.
import { padded, valueText } from '../../exploration/moves/bytes.ts';
import { Unsupported } from '../read/problems.ts';
import type { Value } from '../read/syntax.ts';
import { secondsText } from '../wire/packet-text.ts';
import { type Values, firstField, int, long } from './values.ts';

/** In microseconds. */
export interface Clock {
  /** The time of day at the script's time 0. */
  readonly start: number;
  /** How far off a time may be. */
  readonly tolerance: number;
  /** The same, for a time that the kernel counts in jiffies. */
  readonly coarseTolerance: number;
}

export interface Control {
  readonly level: number;
  readonly type: number;
  /** As long as the data that is to come. */
  readonly data: Buffer;
  /** Describes what was received, if it is not what the script expects. */
  differs(came: Buffer, clock: Clock): string | undefined;
}

type Data = Pick<Control, 'data' | 'differs'>;

const HEADER = 16;
/** Each field's offset and size. */
const EXTENDED_ERROR = {
  ee_errno: [0, 4],
  ee_origin: [4, 1],
  ee_type: [5, 1],
  ee_code: [6, 1],
  ee_info: [8, 4],
  ee_data: [12, 4],
} as const;
const STATISTICS_IN_JIFFIES = /^TCP_NLA_(BUSY|\w+_LIMITED)$/;
const STATISTICS_ROOM = 512;

export function controlOf(value: Value, values: Values): Control {
  const fields = values.fields(value, ['cmsg_level', 'cmsg_type', 'cmsg_data']);
  const [level, type] = [values.number(fields.cmsg_level), values.number(fields.cmsg_type)];
  const given = fields.cmsg_data;
  const first = firstField(given) ?? '';
  if (first === 'scm_sec') return { level, type, ...timestamp(given, values) };
  if (first === 'ee_errno') return { level, type, ...extendedError(given, level, values) };
  if (first.startsWith('TCP_NLA_')) return { level, type, ...statistics(given, values) };
  if (given.kind === 'struct' || given.kind === 'list' || given.kind === 'string')
    throw new Unsupported('a control message of this form');
  const data = int(values.number(given));
  return {
    level,
    type,
    data,
    differs: (came) => (came.equals(data) ? undefined : valueText(came)),
  };
}

function timestamp(value: Value, values: Values): Data {
  const { scm_sec, scm_nsec } = values.fields(value, ['scm_sec', 'scm_nsec']);
  const expected = values.number(scm_sec) * 1e6 + values.number(scm_nsec) / 1000;
  return {
    data: Buffer.alloc(48),
    differs(came, { start, tolerance }) {
      if (came.length !== 48) return `${came.length} bytes`;
      const time = Number(came.readBigInt64LE()) * 1e6 + came.readUInt32LE(8) / 1000 - start;
      // A script writes 0 for any time.
      const isRight = expected === 0 || Math.abs(time - expected) <= tolerance;
      return isRight ? undefined : `a timestamp of ${secondsText(time)} s`;
    },
  };
}

function extendedError(value: Value, level: number, values: Values): Data {
  const names = Object.keys(EXTENDED_ERROR) as (keyof typeof EXTENDED_ERROR)[];
  const fields = values.fields(value, names);
  const expected = names.map((name) => values.number(fields[name]) >>> 0);
  // The sender's address follows, which no script gives.
  const data = Buffer.alloc(16 + (level === 0 ? 16 : 28));
  return {
    data,
    differs(came) {
      if (came.length !== data.length) return `${came.length} bytes`;
      const own = names.map((name) =>
        came.readUIntLE(EXTENDED_ERROR[name][0], EXTENDED_ERROR[name][1]),
      );
      const wrong = own.findIndex((each, at) => each !== expected[at]);
      return wrong < 0 ? undefined : `${names[wrong]}=${own[wrong]}`;
    },
  };
}

/** New kernels add statistics, so check only those that the script names. */
function statistics(value: Value, values: Values): Data {
  const expected = (value.kind === 'struct' ? value.items : []).map((each) => {
    if (each.kind !== 'field') throw new Unsupported('a control message of this form');
    const number = each.value.kind === 'any' ? undefined : values.number(each.value);
    return { name: each.name, type: values.constant(each.name), number };
  });
  return {
    data: Buffer.alloc(STATISTICS_ROOM),
    differs(came, { coarseTolerance }) {
      const found = new Map<number, number>();
      for (let at = 0, size; at + 4 <= came.length; at += Math.max((size + 3) & ~3, 4)) {
        size = came.readUInt16LE(at);
        const own = Buffer.concat([came.subarray(at + 4, at + size)], 8);
        found.set(came.readUInt16LE(at + 2), Number(own.readBigUInt64LE()));
      }
      const wrong = expected.find(({ name, type, number }) => {
        const slack = number && STATISTICS_IN_JIFFIES.test(name) ? coarseTolerance : 0;
        const own = found.get(type);
        return own === undefined ? name !== 'TCP_NLA_PAD' : Math.abs(own - (number ?? own)) > slack;
      });
      return wrong && `${wrong.name}=${found.get(wrong.type) ?? 'nothing'}`;
    },
  };
}

export function controlBytes(all: readonly Control[]): Buffer {
  return Buffer.concat(
    all.map(({ level, type, data }) =>
      padded(Buffer.concat([long(HEADER + data.length), int(level), int(type), data]), 8),
    ),
  );
}

/** Describes what was received, if it is not what the script expects. */
export function controlDifference(
  expected: readonly Control[],
  bytes: Buffer,
  clock: Clock,
): string | undefined {
  let count = 0;
  for (let at = 0; at + HEADER <= bytes.length; count++) {
    const [size, level, type] = [0, 8, 12].map((offset) => bytes.readInt32LE(at + offset));
    const own = expected[count];
    const wrong =
      own && own.level === level && own.type === type
        ? own.differs(bytes.subarray(at + HEADER, at + size!), clock)
        : `cmsg_level=${level}, cmsg_type=${type}`;
    if (wrong) return `${wrong} in control message ${count + 1}`;
    at += Math.max((size! + 7) & ~7, HEADER);
  }
  return count === expected.length ? undefined : `only ${count} of the control messages`;
}
