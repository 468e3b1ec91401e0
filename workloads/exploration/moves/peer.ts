// The packets of the peer that a trace plays.
import type { Injection } from '../../../kernel/script/byte-script.ts';
import { pattern, sumOf } from '../../../kernel/script/data.ts';
import { bytesOf, ipBytes, padded } from './bytes.ts';
import { HOST, type MoveOf, PEER, PEER_PORT } from './move.ts';

export const PROTOCOLS = {
  icmp: 1,
  tcp: 6,
  udp: 17,
  fragment: 44,
  icmp6: 58,
  udplite: 136,
} as const;
/** From the lowest bit. */
export const FLAG_LETTERS = 'FSRP.UEWA';
export const PEER_FIRST_SEQ = 1_000_000;

type FromPeer = MoveOf<'segment' | 'datagram' | 'icmp'>;

const within = (number: number, most: number): number => Math.min(Math.max(number, 0), most);

const addressesOf = ({ ip, to }: FromPeer): Buffer =>
  Buffer.concat([ipBytes(PEER[ip]), ipBytes(to ?? HOST[ip])], ip === 4 ? 8 : 32);

/** An IPv4 option is filled with the peer's address, as a route would be. */
function optionBytes({ ip, ipOption }: FromPeer, next: number): Buffer {
  if (!ipOption) return Buffer.alloc(0);
  const [kind, length, pointer] = ipOption;
  if (ip === 6) return Buffer.from([next, 0, pointer, length, 0, 0, 0, 0]);
  const filling = Buffer.alloc(Math.max(length - 3, 0), ipBytes(PEER[4]));
  return padded(Buffer.concat([Buffer.from([kind, length, pointer]), filling]), 4);
}

function ipHeader(move: FromPeer, protocol: number, length: number, fragment = 0): Buffer {
  const { ip, tos = 0, ttl = 64 } = move;
  const option = optionBytes(move, protocol);
  if (ip === 6)
    return Buffer.concat([
      bytesOf(0x60000000 + (tos & 255) * 2 ** 20, -4),
      bytesOf(option.length + length, -2),
      Buffer.from([move.ipOption?.[0] ?? protocol, ttl]),
      addressesOf(move),
      option,
    ]);
  const header = Buffer.concat([
    Buffer.from([0x45 + option.length / 4, tos]),
    bytesOf(20 + option.length + length, -2),
    bytesOf(1, -2),
    bytesOf(fragment, -2),
    Buffer.from([ttl, protocol, 0, 0]),
    addressesOf(move),
    option,
  ]);
  header.writeUInt16BE(0xffff - sumOf(header), 10);
  return header;
}

function withChecksum(
  move: FromPeer,
  protocol: number,
  header: Buffer,
  at: number,
  payload: Buffer,
): Buffer {
  const pseudo =
    protocol === PROTOCOLS.icmp
      ? 0
      : sumOf(addressesOf(move), protocol + header.length + payload.length);
  header.writeUInt16BE(
    (0xffff - sumOf(payload, sumOf(header, pseudo)) || 0xffff) ^ (move.badChecksum ? 0x100 : 0),
    at,
  );
  return header;
}

/** `fixes` are letters, each with its offset in the transport header. */
function injection(
  move: FromPeer,
  protocol: number,
  header: Buffer,
  checksumAt: number,
  payload: { first: number; length: number },
  fixes: readonly [string, number][],
): Injection {
  const ip = ipHeader(move, protocol, header.length + payload.length);
  return {
    head: Buffer.concat([ip, header]),
    length: ip.length + header.length + payload.length,
    first: payload.first,
    checksumAt: checksumAt && ip.length + checksumAt,
    flow: move.flow,
    fixes: fixes.map(([letter, offset]) => letter + (ip.length + offset)).join(''),
  };
}

const ports = ({ flow, port = 0 }: MoveOf<'segment' | 'datagram'>): Buffer[] => [
  bytesOf(PEER_PORT + flow, -2),
  bytesOf(port, -2),
];

/** Keeps the peer's own count of what it has sent on each flow. */
export class Peer {
  /** Milliseconds since the trace began. */
  clock = 0;
  private readonly flows: { next: number; ahead: [number, number][] }[] = [];

  segment(move: MoveOf<'segment'>): Injection {
    const { length } = move;
    const offset = this.place(move, length);
    const fixes: [string, number][] = move.port === undefined ? [['p', 2]] : [];
    let options = Buffer.alloc(0);
    const add = (kind: number, value: Buffer, ...words: [string, number][]): void => {
      const start = options.length + 2;
      if (start + value.length > 40) return;
      fixes.push(...words.map(([letter, at]): [string, number] => [letter, 20 + start + at]));
      options = Buffer.concat([options, Buffer.from([kind, value.length + 2]), value]);
      // Padding between options is NOPs.
      options = Buffer.concat([options, Buffer.alloc(-options.length & 3, 1)]);
    };
    if (move.mss !== undefined) add(2, bytesOf(move.mss, -2));
    if (move.sackOk) add(4, Buffer.alloc(0));
    if (move.wscale !== undefined) add(3, bytesOf(move.wscale, 1));
    if (move.timestamp !== undefined)
      add(8, Buffer.concat([bytesOf(10_000 + this.clock + move.timestamp, -4), Buffer.alloc(4)]), [
        't',
        4,
      ]);
    const edges = (move.sack ?? []).flatMap(([start, size]) => [start, start + size]);
    if (edges.length > 0)
      add(
        5,
        Buffer.concat(edges.map((edge) => bytesOf(edge, -4))),
        ...edges.map((_, at): [string, number] => ['a', 4 * at]),
      );
    if (move.other)
      add(
        move.other[0] & 255,
        Buffer.alloc(
          within(move.other[1], 38),
          Buffer.from(move.otherBytes?.length ? move.otherBytes : [7]),
        ),
      );
    if (move.flags.includes('.')) fixes.push([move.fromAcked ? 'a' : 's', 8], ['k', 8]);
    const flags = [...move.flags].reduce(
      (bits, letter) => bits | (1 << FLAG_LETTERS.indexOf(letter)),
      0,
    );
    const header = Buffer.concat([
      ...ports(move),
      bytesOf(PEER_FIRST_SEQ + offset, -4),
      bytesOf(move.ack, -4),
      bytesOf(((5 + options.length / 4) << 12) | flags, -2),
      bytesOf(move.window, -2),
      bytesOf(move.urgent ?? 0, -4).fill(0, 0, 2),
      options,
    ]);
    const first = Math.max(offset - 1, 0);
    return injection(
      move,
      PROTOCOLS.tcp,
      withChecksum(move, PROTOCOLS.tcp, header, 16, pattern(first, length)),
      16,
      { first, length },
      fixes,
    );
  }

  /** Where the segment begins, counted from the peer's SYN. */
  private place({ flow, flags, seq }: MoveOf<'segment'>, length: number): number {
    const own = (this.flows[flow] ??= { next: 1, ahead: [] });
    const opens = flags.includes('S');
    const start = (opens ? 0 : own.next) + seq;
    const end = start + length + Number(opens) + Number(flags.includes('F'));
    if (opens) Object.assign(own, { next: end, ahead: [] });
    else own.ahead.push([start, end]);
    for (const [from, to] of own.ahead.sort(([a], [b]) => a - b))
      if (from <= own.next) own.next = Math.max(own.next, to);
    return start;
  }
}

export function datagram(move: MoveOf<'datagram'>): Injection[] {
  const { protocol, fragments } = move;
  const { length } = move;
  const header = Buffer.concat([
    ...ports(move),
    bytesOf(move.claims ?? 8 + length, -2),
    Buffer.alloc(2),
  ]);
  if (!move.noChecksum) withChecksum(move, protocol, header, 6, pattern(0, length));
  const [checksumAt, fixes] = [
    move.noChecksum ? 0 : 6,
    move.port === undefined ? [['p', 2] as [string, number]] : [],
  ];
  if (!fragments)
    return [injection(move, protocol, header, checksumAt, { first: 0, length }, fixes)];

  const whole = Buffer.concat([header, pattern(0, length)]);
  const size = Math.max(within(fragments.size, 1448) & ~7, 8);
  const count = Math.ceil(whole.length / size);
  return fragments.order.map((wanted) => {
    const start = (Math.abs(wanted) % count) * size;
    const part = whole.subarray(start, start + size);
    const more = Number(start + size < whole.length);
    const ip =
      move.ip === 4
        ? ipHeader(move, protocol, part.length, (more << 13) | (start >> 3))
        : Buffer.concat([
            ipHeader(move, PROTOCOLS.fragment, 8 + part.length),
            Buffer.from([protocol, 0]),
            bytesOf(start | more, -2),
            bytesOf(1, -4),
          ]);
    const isFirst = start === 0;
    return {
      head: Buffer.concat([ip, isFirst ? header : Buffer.alloc(0)]),
      length: ip.length + part.length,
      first: Math.max(start - 8, 0),
      checksumAt: isFirst && checksumAt ? ip.length + checksumAt : 0,
      flow: move.flow,
      fixes: isFirst && fixes.length > 0 ? `p${ip.length + 2}` : '',
    };
  });
}

export function icmp(move: MoveOf<'icmp'>): Injection {
  const protocol = move.ip === 4 ? PROTOCOLS.icmp : PROTOCOLS.icmp6;
  const isError = move.ip === 4 ? [3, 4, 5, 11, 12].includes(move.icmpType) : move.icmpType < 128;
  const header = Buffer.concat([
    Buffer.from([move.icmpType, move.code, 0, 0]),
    bytesOf(move.info, -4),
  ]);
  const { length } = move;
  if (!isError)
    return injection(
      move,
      protocol,
      withChecksum(move, protocol, header, 2, pattern(0, length)),
      2,
      { first: 0, length },
      [],
    );
  const quoting = Buffer.concat([header, padded(Buffer.alloc(Math.min(length, 128)), 2)]);
  return injection(
    move,
    protocol,
    withChecksum(move, protocol, quoting, 2, Buffer.alloc(0)),
    2,
    { first: 0, length: 0 },
    [['q', 8]],
  );
}
