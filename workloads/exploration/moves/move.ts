// The moves that exploration's traces are made of. They are plain data, and hold no tree's names alone.
import { z } from 'zod';

export const SOCKET_NAMES = ['A', 'B', 'C', 'D', 'E', 'F'] as const;

/** Family, type and protocol. */
export const KINDS = {
  tcp4: [2, 1, 6],
  tcp6: [10, 1, 6],
  udp4: [2, 2, 17],
  udp6: [10, 2, 17],
  udplite4: [2, 2, 136],
  udplite6: [10, 2, 136],
  dccp4: [2, 6, 33],
  dccp6: [10, 6, 33],
  ping4: [2, 2, 1],
  ping6: [10, 2, 58],
  rawIcmp4: [2, 3, 1],
  rawIcmp6: [10, 3, 58],
  rawUdp4: [2, 3, 17],
  rawUdp6: [10, 3, 17],
  rawIp4: [2, 3, 255],
  rawIp6: [10, 3, 255],
  unixStream: [1, 1, 0],
  unixDgram: [1, 2, 0],
  unixSeqpacket: [1, 5, 0],
  packetRaw: [17, 3, 0x300],
  packetDgram: [17, 2, 0x300],
  netlinkRoute: [16, 3, 0],
  netlinkUser: [16, 3, 2],
  netlinkDiag: [16, 3, 4],
  netlinkGeneric: [16, 3, 16],
} as const;
export type Kind = keyof typeof KINDS;

const int = z
  .int()
  .min(-(2 ** 31))
  .max(2 ** 32);
/** The agent's own limits. A move is cut to them, so that it says what is really done. */
const within = (min: number, max: number): z.ZodType<number> =>
  int.transform((number) => Math.min(Math.max(number, min), max));
const socket = z
  .int()
  .min(0)
  .max(SOCKET_NAMES.length - 1);
const kind = z.enum(Object.keys(KINDS) as Kind[]);
const word = z.string().regex(/^[\w./:-]{0,100}$/);
/** "TCP_INQ=36". The number is the ABI, and so the move means the same on every tree. */
const constant = z.string().regex(/^\w+=-?\d+$/);
/** An int, or another part of a struct as "type:value". See `encodePieces`. */
const pieces = z.array(z.union([int, z.string().regex(/^\w+:[\w.:/@-]{0,200}$/)])).max(80);
/** See `encodeAddress` for the hosts. `length` overrides the address's own. */
const address = z.object({ host: z.string().max(120), port: int, length: int.optional() });
const option = { level: constant, name: constant };
const messages = {
  socket,
  length: within(-(2 ** 18), 2 ** 18),
  flags: z.array(constant).optional(),
  /** Of an mmsg call. -1 stands for read() or write(). */
  count: within(-1, 8).optional(),
};
/** From the peer that the trace plays, at 10.0.0.2 or fd00::2. The flow picks its port. */
const fromPeer = {
  ip: z.union([z.literal(4), z.literal(6)]),
  flow: z.int().min(0).max(3),
  to: word.optional(),
  tos: int.optional(),
  ttl: int.optional(),
  /** An IPv4 option's kind, length and pointer. Or an IPv6 extension header's kind and first two bytes. */
  ipOption: z.tuple([int, within(0, 40), int]).optional(),
  badChecksum: z.boolean().optional(),
};
/** Without a port, the one from which the host last sent to the flow. */
const transport = { ...fromPeer, port: int.optional(), length: within(0, 60_000) };

const move = <Type extends string, Shape extends z.ZodRawShape>(
  type: Type,
  shape: Shape,
): z.ZodObject<Shape & { type: z.ZodLiteral<Type> }> =>
  z.object({ ...shape, type: z.literal(type) });

export const MOVE = z.discriminatedUnion('type', [
  move('socket', { socket, kind, protocol: int.optional() }),
  move('socketpair', { socket, other: socket, kind }),
  move('bind', { socket, address }),
  move('connect', { socket, address }),
  move('listen', { socket, backlog: int }),
  move('accept', { socket, into: socket, room: int.optional() }),
  move('name', { socket, ofPeer: z.boolean(), room: int.optional() }),
  move('shutdown', { socket, how: int }),
  move('close', { socket }),
  move('setsockopt', { socket, ...option, value: pieces, length: int.optional() }),
  move('getsockopt', { socket, ...option, value: pieces.optional(), length: int }),
  move('ioctl', { socket, name: constant, value: pieces }),
  move('send', {
    ...messages,
    to: address.optional(),
    control: z
      .array(z.object({ ...option, value: pieces }))
      .max(8)
      .optional(),
    data: pieces.optional(),
    /** Of generic netlink. */
    family: word.optional(),
    /** What the data is, in words. */
    says: z.string().optional(),
  }),
  move('recv', { ...messages, controlRoom: int.optional() }),
  move('splice', { socket, sends: z.boolean(), length: within(0, 65_536) }),
  /** The call goes on in a thread of its own, while later moves are made. */
  move('block', {
    socket,
    call: z.enum(['send', 'recv', 'signal']),
    length: within(0, 2 ** 18).optional(),
    flags: messages.flags,
  }),
  move('sysctl', { name: word, values: z.array(z.union([int, word])).max(8) }),
  move('table', { name: word }),
  move('wait', { ms: within(0, 1_000_000) }),
  move('segment', {
    ...transport,
    /** As tcpdump writes them. A is AccECN's bit. */
    flags: z.string().regex(/^[SFRPUEWA.]*$/),
    /** From the peer's next byte. */
    seq: int,
    /** From the end of what the host has sent, or else of what the peer has acknowledged. */
    ack: int,
    fromAcked: z.boolean().optional(),
    window: int,
    urgent: int.optional(),
    mss: int.optional(),
    wscale: int.optional(),
    sackOk: z.boolean().optional(),
    /** From the peer's own clock, in ms. It echoes the host's last. */
    timestamp: int.optional(),
    /** Start and length, from what the peer has acknowledged. */
    sack: z
      .array(z.tuple([int, int]))
      .max(4)
      .optional(),
    /** Any further option, as its kind and length. */
    other: z.tuple([int, int]).optional(),
    /** What that option holds. */
    otherBytes: z.array(int).max(38).optional(),
  }),
  move('datagram', {
    ...transport,
    protocol: int,
    /** The checksum, or what a UDP header says of its length, if not the truth. */
    noChecksum: z.boolean().optional(),
    claims: int.optional(),
    /** The fragments' size, and the order in which they arrive. */
    fragments: z.object({ size: int, order: z.array(int).max(8) }).optional(),
  }),
  /** An error quotes the packet that the host last sent. */
  move('icmp', { ...fromPeer, icmpType: int, code: int, info: int, length: within(0, 1400) }),
  /** The last few moves again. A socket that they make is a further one each time. */
  move('repeat', {
    moves: within(1, 4),
    times: within(0, 140),
    counting: z.enum(['host', 'port']).optional(),
  }),
  /** Reads all that can be read of a socket, or without one the host's counters. */
  move('inspect', { socket: socket.optional() }),
]);

export type Move = z.infer<typeof MOVE>;
export type MoveOf<Type extends Move['type']> = Extract<Move, { type: Type }>;
export type Address = z.infer<typeof address>;
export type Piece = number | string;

export const nameOf = (named: string): string => named.slice(0, named.indexOf('='));
export const numberOf = (named: string): number => Number(named.slice(named.indexOf('=') + 1));

/** Of a blocking call that names none. */
export const USUAL_LENGTH = 100;
export const PEER_PORT = 8080;
export const HOST = { 4: '10.0.0.1', 6: 'fd00::1' } as const;
export const PEER = { 4: '10.0.0.2', 6: 'fd00::2' } as const;

/** What each socket is after these moves, if they all succeed. */
export function kindsAfter(moves: readonly Move[]): (Kind | undefined)[] {
  const kinds: (Kind | undefined)[] = [];
  for (const each of moves) {
    if (each.type === 'socket' || each.type === 'socketpair') kinds[each.socket] = each.kind;
    if (each.type === 'socketpair') kinds[each.other] = each.kind;
    if (each.type === 'accept') kinds[each.into] ??= kinds[each.socket];
    if (each.type === 'close') kinds[each.socket] = undefined;
  }
  return kinds;
}

/** The moves, and then a look at all that they left behind. */
export function inspected(moves: readonly Move[]): Move[] {
  const open = kindsAfter(moves).flatMap((each, at): Move[] =>
    each ? [{ type: 'inspect', socket: at }] : [],
  );
  return [...moves, ...open, { type: 'inspect' }];
}
