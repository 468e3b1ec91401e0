// The system calls that a script may make: their arguments, and what is checked besides the result.
import { descriptorOf } from '../../../kernel/script/drill-script.ts';
import type { Syscall } from '../../../kernel/script/syscalls.ts';
import { bytesOf, encodeAddress, valueText } from '../../exploration/moves/bytes.ts';
import { Malformed, Unsupported, excerpt } from '../read/problems.ts';
import type { Call, Value } from '../read/syntax.ts';
import { type Clock, controlBytes, controlDifference, controlOf } from './control.ts';
import type { Memory, Returned } from './memory.ts';
import type { OpenFile, Sockets } from './sockets.ts';
import { type Values, int, long } from './values.ts';

export interface Caller {
  readonly values: Values;
  readonly memory: Memory;
  readonly sockets: Sockets;
  readonly family: number;
  readonly addresses: Record<'local' | 'remote', { host: string; port: number }>;
  /** Throws unless the kernel has this congestion control. */
  requireCongestionControl(name: string): void;
}

export interface Planned {
  /** The system call to make, if it is not the one that the script names. */
  readonly name?: Syscall;
  readonly args: readonly number[];
  /** What the descriptors that it makes are to become. */
  readonly makes?: number[];
  /** Describes what a successful call wrote, if that is not what the script expects. */
  differs?(returned: Returned, clock: Clock): string | undefined;
}

type Given = readonly [Value, Value, Value, Value, Value, Value];
type Planner = (on: Caller, given: Given, expected: number) => Planned;
type Use = 'sent' | 'received';

const ADDRESS_ROOM = 128;
const [SOL_TCP, TCP_CONGESTION] = [6, 13];
/** The guest's other files are its devices, and what the agent works from. */
export const SCRATCH_FILE = /^\/tmp\/\w[\w.-]{0,100}$/;

const fileOf = ({ sockets, values }: Caller, fd: Value): OpenFile => sockets.get(values.number(fd));
const live = (on: Caller, fd: Value): number => descriptorOf(fileOf(on, fd).socket!);

function omitted(...all: Value[]): void {
  if (all.some(({ kind }) => kind !== 'any'))
    throw new Unsupported('an address that is written out, in place of ...');
}

function addressArgs({ memory }: Caller, address: { host: string; port: number }): number[] {
  const bytes = encodeAddress(address);
  return [memory.put(bytes), bytes.length];
}

/** The peer's address, or a family in its place. */
function remote(on: Caller, fd: Value, address: Value, length: Value): number[] {
  const file = fileOf(on, fd);
  const family = /word|number/.test(address.kind) ? on.values.number(address) : undefined;
  omitted(length, ...(family === undefined ? [address] : []));
  if (family === 0) file.role = 'new';
  else on.sockets.connect(file);
  if (family === undefined) return addressArgs(on, on.addresses.remote);
  return [on.memory.put(bytesOf(family, 2), ADDRESS_ROOM), ADDRESS_ROOM];
}

const roomForAddress = ({ memory }: Caller): number[] => [
  memory.put(Buffer.alloc(ADDRESS_ROOM)),
  memory.put(int(ADDRESS_ROOM)),
];

/** The first three arguments of read() and its like. */
function transfer(on: Caller, use: Use, [fd, buffer, count]: Given): number[] {
  const length = on.values.number(count);
  if (buffer.kind === 'any') return [live(on, fd), on.memory.buffer(use, length), length];
  if (!/word|number/.test(buffer.kind) || on.values.number(buffer) !== 0)
    throw new Unsupported('a buffer that is neither ... nor NULL');
  return [live(on, fd), 0, length];
}

function vector({ values, memory }: Caller, use: Use, list: Value, count?: Value): number[] {
  const parts = values.list(list).flatMap((each) => {
    const [base, size] = each.kind === 'struct' ? each.items : [];
    if (base?.kind !== 'any' || !size) throw new Malformed('an iovec is written {..., length}');
    return [long(memory.buffer(use, values.number(size))), long(values.number(size))];
  });
  if (count && values.number(count) !== parts.length / 2)
    throw new Malformed(`the count does not match the ${parts.length / 2} iovecs`);
  return [memory.put(Buffer.concat(parts)), parts.length / 2];
}

function message(on: Caller, use: Use, [fd, header, flags]: Given): Planned {
  const { values, memory } = on;
  const fields = values.fields(header, ['msg_iov'], ['msg_name', 'msg_flags', 'msg_control']);
  const counted =
    header.kind === 'struct' ? header.items.filter((each) => each.kind === 'field') : [];
  const count = counted.find(({ name }) => name === 'msg_iov')?.count;
  const expected = fields.msg_flags ? values.number(fields.msg_flags) : 0;
  if (use === 'sent' && expected !== 0) throw new Malformed('sendmsg() takes no msg_flags');
  const controls = fields.msg_control ? values.list(fields.msg_control) : [];
  const wanted = controls.map((each) => controlOf(each, values));
  const bytes = controlBytes(wanted);
  const control = memory.putOutput(use === 'sent' ? bytes : Buffer.alloc(bytes.length));
  const name = !fields.msg_name
    ? [0, 0]
    : use === 'sent'
      ? remote(on, fd, fields.msg_name, { kind: 'any' })
      : [memory.put(Buffer.alloc(ADDRESS_ROOM)), ADDRESS_ROOM];
  const words = [...name, ...vector(on, use, fields.msg_iov, count), control, bytes.length, 0];
  const own = memory.putOutput(Buffer.concat(words.map(long)));
  const args = [live(on, fd), own, values.number(flags)];
  if (use === 'sent') return { args };
  return {
    args,
    differs({ at }, clock) {
      const [length, came] = [at(own + 40, 4).readInt32LE(), at(own + 48, 4).readInt32LE()];
      if (came !== expected) return `msg_flags=0x${came.toString(16)}`;
      return controlDifference(wanted, at(control, length), clock);
    },
  };
}

function epollEvent(values: Values, value: Value): Buffer {
  const { events, ...data } = values.fields(value, ['events'], ['fd', 'ptr', 'u32', 'u64']);
  const [tag] = Object.values(data);
  return Buffer.concat([int(values.number(events)), long(tag ? values.number(tag) : 0)]);
}

/** The offset argument of sendfile() and splice(). */
function position({ values, memory }: Caller, value: Value): number {
  if (value.kind === 'list') return memory.put(long(values.bracketed(value)));
  return values.number(value) && memory.put(long(values.number(value)));
}

const plain: Planner = (on, [fd, ...rest]) => ({
  args: [live(on, fd), ...rest.map((each) => on.values.number(each))],
});

/** Each entry lists the argument counts that the call accepts. */
const CALLS: Record<string, readonly [counts: readonly number[], Planner]> = {
  socket: [
    [3],
    ({ values, sockets, family }, [domain, type, protocol], fd) => {
      const own = domain.kind === 'any' ? family : values.number(domain);
      const args = [own, values.number(type), values.number(protocol)];
      const kind = `${args[1]! & 15} ${args[2]}`;
      const name = /^1 [06]$/.test(kind) ? 'tcp' : /^2 (0|17)$/.test(kind) ? 'udp' : undefined;
      if (fd >= 0 && (!name || own !== family))
        throw new Unsupported("a socket that is not TCP or UDP of the script's IP version");
      return { args, makes: [sockets.add(fd, { protocol: name, role: 'new' })] };
    },
  ],
  bind: [
    [3],
    (on, [fd, address, length], expected) => {
      omitted(address, length);
      fileOf(on, fd).isBound ||= expected === 0;
      return { args: [live(on, fd), ...addressArgs(on, on.addresses.local)] };
    },
  ],
  listen: [
    [2],
    (on, given, expected) => {
      if (expected === 0) fileOf(on, given[0]).role = 'listening';
      return plain(on, given, expected);
    },
  ],
  accept: [
    [3],
    (on, [fd, address, length], made) => {
      omitted(address, length);
      return { args: [live(on, fd), ...roomForAddress(on)], makes: [on.sockets.accept(made)] };
    },
  ],
  connect: [
    [3],
    (on, [fd, to, length]) => ({ args: [live(on, fd), ...remote(on, fd, to, length)] }),
  ],
  shutdown: [[2], plain],
  fcntl: [[2, 3], plain],
  close: [
    [1],
    (on, [fd]) => {
      const args = [live(on, fd)];
      on.sockets.close(on.values.number(fd));
      return { args };
    },
  ],
  read: [[3], (on, given) => ({ args: transfer(on, 'received', given) })],
  write: [[3], (on, given) => ({ args: transfer(on, 'sent', given) })],
  recv: [
    [4],
    (on, given) => ({
      name: 'recvfrom',
      args: [...transfer(on, 'received', given), on.values.number(given[3])],
    }),
  ],
  send: [
    [4],
    (on, given) => ({
      name: 'sendto',
      args: [...transfer(on, 'sent', given), on.values.number(given[3])],
    }),
  ],
  recvfrom: [
    [6],
    (on, given) => {
      omitted(given[4], given[5]);
      const flags = on.values.number(given[3]);
      return { args: [...transfer(on, 'received', given), flags, ...roomForAddress(on)] };
    },
  ],
  sendto: [
    [6],
    (on, given) => {
      const [fd, , , flags, to, length] = given;
      const start = [...transfer(on, 'sent', given), on.values.number(flags)];
      return { args: [...start, ...remote(on, fd, to, length)] };
    },
  ],
  readv: [
    [3],
    (on, [fd, list, n]) => ({ args: [live(on, fd), ...vector(on, 'received', list, n)] }),
  ],
  writev: [[3], (on, [fd, list, n]) => ({ args: [live(on, fd), ...vector(on, 'sent', list, n)] })],
  recvmsg: [[3], (on, given) => message(on, 'received', given)],
  sendmsg: [[3], (on, given) => message(on, 'sent', given)],
  setsockopt: [
    [5],
    (on, [fd, ofLevel, ofName, value, size], expected) => {
      const { values, memory } = on;
      const [level, name, length] = [ofLevel, ofName, size].map((each) => values.number(each));
      const bytes = values.optionValue(value);
      if (level === SOL_TCP && name === TCP_CONGESTION && expected === 0)
        on.requireCongestionControl(bytes.toString('latin1', 0, length).split('\0')[0]!);
      return { args: [live(on, fd), level!, name!, memory.put(bytes, length), length!] };
    },
  ],
  getsockopt: [
    [5],
    (on, [fd, level, name, value, size]) => {
      const { values, memory } = on;
      const [expected, room] = [values.optionValue(value), values.bracketed(size)];
      const [own, length] = [memory.putOutput(Buffer.alloc(0), room), memory.putOutput(int(room))];
      return {
        args: [live(on, fd), values.number(level), values.number(name), own, length],
        differs({ at }) {
          const count = at(length, 4).readInt32LE();
          const came = at(own, Math.min(count, room));
          const longest = Math.max(room, expected.length);
          const isSame = Buffer.concat([came], longest).equals(Buffer.concat([expected], longest));
          return isSame && count === room ? undefined : `[${valueText(came)}], [${count}]`;
        },
      };
    },
  ],
  ioctl: [
    [2, 3],
    (on, [fd, request, value]) => {
      const args = [live(on, fd), on.values.number(request)];
      if (!(value as Value | undefined)) return { args };
      const expected = int(on.values.bracketed(value));
      const own = on.memory.putOutput(Buffer.alloc(64));
      return {
        args: [...args, own],
        differs: ({ at }) =>
          at(own, 4).equals(expected) ? undefined : `[${valueText(at(own, 4))}]`,
      };
    },
  ],
  poll: [
    [3],
    (on, [list, count, timeout]) => {
      const { values, memory } = on;
      const all = values
        .list(list)
        .map((each) => values.fields(each, ['fd', 'events'], ['revents']));
      if (values.number(count) !== all.length)
        throw new Malformed(`the count does not match the ${all.length} descriptors`);
      const expected = all.map(({ revents }) => (revents ? values.number(revents) : 0));
      const own = memory.putOutput(
        Buffer.concat(
          all.flatMap(({ fd, events }) => [live(on, fd), values.number(events)]).map(int),
        ),
      );
      return {
        args: [own, all.length, values.number(timeout)],
        differs({ at }) {
          const came = all.map((_, index) => at(own + 8 * index + 6, 2).readUInt16LE());
          const text = came.map((bits) => `revents=0x${bits.toString(16)}`).join(', ');
          return came.every((bits, index) => bits === expected[index]) ? undefined : text;
        },
      };
    },
  ],
  epoll_create: [
    [1],
    ({ values, sockets }, [size], fd) => ({
      args: [values.number(size)],
      makes: [sockets.add(fd)],
    }),
  ],
  epoll_ctl: [
    [4],
    (on, [epoll, operation, fd, event]) => ({
      args: [
        live(on, epoll),
        on.values.number(operation),
        live(on, fd),
        on.memory.put(epollEvent(on.values, event)),
      ],
    }),
  ],
  epoll_wait: [
    [4],
    (on, [epoll, event, count, timeout]) => {
      const { values, memory } = on;
      const [expected, most] = [epollEvent(values, event), values.number(count)];
      const own = memory.putOutput(Buffer.alloc(12), 12 * most);
      return {
        args: [live(on, epoll), own, most, values.number(timeout)],
        differs({ at }) {
          const came = at(own, 12);
          const text = `{events=0x${came.readUInt32LE().toString(16)}, u64=${came.readBigUInt64LE(4)}}`;
          return came.equals(expected) ? undefined : text;
        },
      };
    },
  ],
  open: [
    [2],
    ({ values, memory, sockets }, [name, flags], fd) => {
      const path = values.string(name).toString('latin1');
      if (!SCRATCH_FILE.test(path)) throw new Unsupported(`opening ${excerpt(path)}, outside /tmp`);
      return { args: [memory.putText(path), values.number(flags)], makes: [sockets.add(fd)] };
    },
  ],
  sendfile: [
    [4],
    (on, [to, from, offset, count]) => ({
      args: [live(on, to), live(on, from), position(on, offset), on.values.number(count)],
    }),
  ],
  pipe: [
    [1],
    ({ values, memory, sockets }, [list]) => {
      const ends = values.list(list).map((each) => values.number(each));
      if (ends.length !== 2) throw new Malformed('a pipe has two descriptors');
      return { args: [memory.put(Buffer.alloc(8))], makes: ends.map((fd) => sockets.add(fd)) };
    },
  ],
  splice: [
    [6],
    (on, [from, fromOffset, to, toOffset, ...rest]) => ({
      args: [
        live(on, from),
        position(on, fromOffset),
        live(on, to),
        position(on, toOffset),
        ...rest.map((each) => on.values.number(each)),
      ],
    }),
  ],
};

export function planCall(on: Caller, call: Call, expected: number): Planned & { name: Syscall } {
  const { name, args } = call;
  if (!Object.hasOwn(CALLS, name)) throw new Unsupported(`the call ${excerpt(name)}()`);
  const [counts, plan] = CALLS[name]!;
  if (!counts.includes(args.length))
    throw new Malformed(`${name}() takes ${counts.join(' or ')} arguments, not ${args.length}`);
  return { name: name as Syscall, ...plan(on, args as Given, expected) };
}
