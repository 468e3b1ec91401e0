// Retells the operations of byte-script.ts and the guest's answers as what a program did and saw.
import { type Sample, pattern, sizeFor, sumOf } from './data.ts';
import type { Operation } from './operations.ts';
import { Reply } from './reply.ts';

/** Each socket that is opened is an object of its own. */
export interface Socket {
  readonly family: number;
  readonly type: number;
  readonly protocol: number;
  /** The other end, if socketpair() made it. */
  twin?: Socket;
}

export interface Send {
  readonly type: 'send';
  readonly socket: Socket;
  readonly call: 'send' | 'splice';
  readonly flags: number;
  readonly hasControl: boolean;
  /** What the program offered, in each message of the call. */
  readonly data: Buffer;
  /** How many bytes the kernel took, or a negative errno. Undefined if the guest does not tell. */
  readonly result: number | undefined;
}

/** One message that a program got. */
export interface Receive {
  readonly type: 'receive';
  readonly socket: Socket;
  readonly call: 'recv' | 'read' | 'splice';
  readonly flags: number;
  readonly room: number;
  /** The length that the call gave, which may exceed the room. */
  readonly result: number;
  readonly resultFlags: number;
  readonly data: Sample;
  readonly control: Buffer;
}

export type Fact =
  | Send
  | Receive
  /** A send in whose data the agent has put a number of its own, as if for generic netlink. */
  | { readonly type: 'unseen-send' }
  /** A receive that may have taken data which the guest does not report. */
  | { readonly type: 'unseen-receive'; readonly socket: Socket }
  | { readonly type: 'connect-or-listen'; readonly socket: Socket }
  | { readonly type: 'set-option'; readonly level: number; readonly name: number }
  | { readonly type: 'sysctl'; readonly name: string }
  /** Each row is an option's number, and its value in hexadecimal or a negative errno. */
  | { readonly type: 'options'; readonly level: number; readonly rows: readonly string[][] }
  | { readonly type: 'address' | 'ioctl'; readonly bytes: Buffer }
  /** A packet that the host sent. */
  | { readonly type: 'packet'; readonly packet: Sample }
  | { readonly type: 'unseen-packets' }
  /** A packet of the played peer. The agent adds the host's port and numbers to its headers. */
  | { readonly type: 'inject'; readonly headers: Buffer; readonly payload: Buffer };

export interface History {
  readonly facts: readonly (Fact & { readonly step: number })[];
  /** All that the program gave to the kernel is among their arguments, but for the pattern. */
  readonly operations: readonly Operation[];
}

/** Of the operations that have `results`. `stepStarts` has the first operation of each step. */
export function historyOf(
  operations: readonly Operation[],
  results: readonly string[],
  stepStarts: readonly number[],
): History {
  const sockets: Socket[] = [];
  let step = 0;
  const facts = operations.slice(0, results.length).flatMap((operation, at) => {
    while (at >= (stepStarts[step + 1] ?? Infinity)) step++;
    const reply = new Reply(() => results, at);
    return factsOf(operation, reply, sockets).map((fact) => ({ ...fact, step }));
  });
  return { facts, operations };
}

const [SOL_TCP, TCP_ZEROCOPY_RECEIVE, NETLINK_GENERIC] = [6, 35, 16];

const bytesIn = (hex = ''): Buffer => Buffer.from(hex, 'hex');

/** It keeps `sockets`, by the agent's numbers, up to date. */
function factsOf({ name, args }: Operation, reply: Reply, sockets: Socket[]): Fact[] {
  const number = (at: number): number => args[at] as number;
  const bytes = (at: number): Buffer => bytesIn(args[at] as string);
  const value = (): Buffer => bytesIn(reply.rows[0]?.[1]);
  const failed = reply.value < 0;
  switch (name) {
    case 'make_socket':
      if (!failed) sockets[number(0)] = { family: number(1), type: number(2), protocol: number(3) };
      return [];
    case 'make_pair': {
      if (failed) return [];
      const one: Socket = { family: number(2), type: number(3), protocol: 0 };
      one.twin = { ...one, twin: one };
      [sockets[number(0)], sockets[number(1)]] = [one, one.twin];
      return [];
    }
    case 'write_sysctl':
      return [{ type: 'sysctl', name: args[0] as string }];
    case 'read_wire':
      return packetsIn(reply);
    case 'inject': {
      const headers = bytes(1);
      return [{ type: 'inject', headers, payload: pattern(number(3), number(2) - headers.length) }];
    }
  }

  // A call that blocks names its thread first.
  const socket = sockets[number(name.startsWith('start_') ? 1 : 0)];
  if (!socket) return [];
  switch (name) {
    case 'accept_bytes':
      if (failed) return [];
      sockets[number(1)] = { ...socket, twin: undefined };
      return [{ type: 'address', bytes: value() }];
    case 'read_name':
    case 'ioctl_bytes':
      return failed ? [] : [{ type: name === 'read_name' ? 'address' : 'ioctl', bytes: value() }];
    case 'connect_bytes':
    case 'listen_on':
      return [{ type: 'connect-or-listen', socket }];
    case 'set_bytes':
      return failed ? [] : [{ type: 'set-option', level: number(1), name: number(2) }];
    case 'get_bytes': {
      const [level, option] = [number(1), number(2)];
      const rows = reply.rows.map(([, hex = '']) => [String(option), hex]);
      const answer: Fact = { type: 'options', level, rows };
      const receives = level === SOL_TCP && option === TCP_ZEROCOPY_RECEIVE;
      return receives ? [answer, { type: 'unseen-receive', socket }] : [answer];
    }
    case 'read_options':
      return [{ type: 'options', level: number(1), rows: reply.rows }];
    case 'send_messages': {
      if (args[7] !== '' && socket.protocol !== NETLINK_GENERIC) return [{ type: 'unseen-send' }];
      const [count, size] = [number(1), sizeFor(number(6))];
      const filling = pattern(size, size);
      const data = args[5] === '' ? filling : Buffer.concat([bytes(5), filling], size);
      // sendmmsg() counts messages, and the last may have gone only in part.
      const result = count > 0 && !failed ? undefined : reply.value;
      const [flags, hasControl] = count < 0 ? [0, false] : [number(2), args[4] !== ''];
      return [{ type: 'send', socket, call: 'send', flags, hasControl, data, result }];
    }
    case 'start_send': {
      const [data, flags] = [Buffer.alloc(sizeFor(number(2))), number(3)];
      const result = undefined;
      return [{ type: 'send', socket, call: 'send', flags, hasControl: false, data, result }];
    }
    case 'receive_messages':
      if (number(3) < 0) return [{ type: 'unseen-receive', socket }];
      return messagesIn(reply, socket, { count: number(1), flags: number(2), length: number(3) });
    case 'start_receive':
      return [{ type: 'unseen-receive', socket }];
    case 'splice_bytes':
      return spliced(reply, socket, number(1) !== 0, sizeFor(number(2)));
    default:
      return [];
  }
}

function packetsIn({ rows, value }: Reply): Fact[] {
  const listed = rows.map(([hex, length, rest]): Fact => {
    const head = bytesIn(hex);
    const packet = { head, length: Number(length), sum: sumOf(head, Number(rest)) };
    return { type: 'packet', packet };
  });
  return value > rows.length ? [...listed, { type: 'unseen-packets' }] : listed;
}

function messagesIn(
  { rows }: Reply,
  socket: Socket,
  { count, flags, length }: { count: number; flags: number; length: number },
): Fact[] {
  const room = sizeFor(length, Math.max(count, 1));
  return rows.flatMap(([result, resultFlags, name, control, head, sum]): Fact[] => [
    { type: 'address', bytes: bytesIn(name) },
    {
      type: 'receive',
      socket,
      ...(count < 0 ? { call: 'read', flags: 0 } : { call: 'recv', flags }),
      room,
      result: Number(result),
      resultFlags: Number(resultFlags),
      data: { head: bytesIn(head), length: Math.min(Number(result), room), sum: Number(sum) },
      control: bytesIn(control),
    },
  ]);
}

function spliced(reply: Reply, socket: Socket, sends: boolean, size: number): Fact[] {
  const common = { socket, call: 'splice', flags: 0, result: reply.value } as const;
  if (sends) return [{ ...common, type: 'send', hasControl: false, data: pattern(size, size) }];
  if (reply.value <= 0) return [];
  const data = { head: bytesIn(), length: reply.value, sum: Number(reply.detail) };
  return [{ ...common, type: 'receive', room: size, resultFlags: 0, data, control: bytesIn() }];
}
