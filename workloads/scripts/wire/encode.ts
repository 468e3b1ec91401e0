// Writes an inbound packet as bytes, and says which of its fields the guest must complete.
import { sumOf } from '../../../kernel/script/data.ts';
import type { Fix } from '../../../kernel/script/drill-script.ts';
import { bytesOf, ipBytes } from '../../exploration/moves/bytes.ts';
import { PROTOCOLS } from '../../exploration/moves/peer.ts';
import { Malformed, Unplayable, Unsupported, excerpt } from '../read/problems.ts';
import {
  DEFAULT_TTL,
  ECN_NAMES,
  type Icmp,
  type IpFields,
  type Packet,
  type Segment,
} from '../read/syntax.ts';
import type { Connection } from './connection.ts';
import { icmpNumbers } from './icmp.ts';
import { flagBits } from './packet-text.ts';
import { optionBytes, optionsBytes } from './tcp-options.ts';

export interface Link {
  readonly ip: 4 | 6;
  readonly local: string;
  readonly remote: string;
  readonly mss: number;
  readonly scalesEchoes: boolean;
}

export interface Arrival {
  /** It begins with the header that a virtio device has. The payload, which is zeros, is left out. */
  readonly head: Buffer;
  readonly length: number;
  readonly checksumAt: number;
  readonly fixes: readonly Fix[];
}

/** Offsets count from its own start. */
interface Transport {
  readonly protocol: number;
  readonly header: Buffer;
  readonly payload: number;
  readonly checksumAt: number;
  readonly fixes: readonly Fix[];
}

const GSO_TCP = { 4: 1, 6: 4 };
const u16 = (number: number): Buffer => bytesOf(number, -2);
const u32 = (number: number): Buffer => bytesOf(number, -4);
const pair = (from: string, to: string): Buffer => Buffer.concat([ipBytes(from), ipBytes(to)]);

function ipHeader(addresses: Buffer, protocol: number, length: number, fields: IpFields): Buffer {
  if (fields.ecn === 'ect01') throw new Malformed('only an outbound packet may have ect01');
  const { ecn = 'noecn', tos = ECN_NAMES.indexOf(ecn), flowlabel = 0 } = fields;
  const ttl = fields.ttl || DEFAULT_TTL;
  if (length + (addresses.length === 8 ? 20 : 0) > 0xffff)
    throw new Malformed('the packet is larger than IP allows');
  if (addresses.length > 8) {
    const first = u32(0x60000000 + tos * 2 ** 20 + flowlabel);
    return Buffer.concat([first, u16(length), Buffer.from([protocol, ttl]), addresses]);
  }
  const header = Buffer.concat([
    Buffer.from([0x45, tos]),
    u16(20 + length),
    Buffer.from([0, 0, 0, 0, ttl, protocol, 0, 0]),
    addresses,
  ]);
  header.writeUInt16BE(0xffff - sumOf(header), 10);
  return header;
}

export function arrivalOf(packet: Packet, connection: Connection, link: Link): Arrival {
  const { protocol, header, payload, checksumAt, fixes } = transportOf(packet, connection, link);
  const [addresses, size] = [pair(link.remote, link.local), header.length + payload];
  const pseudo = protocol === PROTOCOLS.icmp ? 0 : sumOf(addresses, protocol + size);
  header.writeUInt16BE(0xffff - sumOf(header, pseudo) || 0xffff, checksumAt);
  const virtio = Buffer.alloc(10);
  if (protocol === PROTOCOLS.tcp && link.mss > 0) {
    virtio[1] = GSO_TCP[link.ip];
    virtio.writeUInt16LE(link.mss, 4);
  }
  const before = Buffer.concat([virtio, ipHeader(addresses, protocol, size, packet.ip)]);
  return {
    head: Buffer.concat([before, header]),
    length: before.length + size,
    checksumAt: before.length + checksumAt,
    fixes: fixes.map((fix) => ({ ...fix, at: before.length + fix.at })),
  };
}

/** The kernel's port, which is to stand at this offset. */
function localPort({ localPort: port = 0 }: Connection, at: number, fixes: Fix[]): Buffer {
  if (typeof port === 'number') return u16(port);
  fixes.push({ what: 'port', at, take: port.take });
  return u16(0);
}

const seqFix = ({ firstTake: take }: Connection, at: number): Fix[] =>
  take === undefined ? [] : [{ what: 'seq', at, take }];

function transportOf(packet: Packet, connection: Connection, link: Link): Transport {
  if (packet.protocol === 'icmp') return icmpOf(packet, connection, link);
  const fixes: Fix[] = [];
  const [from, to] = packet.ports ?? [];
  const ports = [
    u16(from || connection.remotePort),
    to ? u16(to) : localPort(connection, 2, fixes),
  ];
  const isTcp = packet.protocol === 'tcp';
  const rest = isTcp ? tcpOf(packet, connection, link, fixes) : [u16(8 + packet.length), u16(0)];
  return {
    protocol: PROTOCOLS[packet.protocol],
    header: Buffer.concat([...ports, ...rest]),
    payload: packet.length,
    checksumAt: isTcp ? 16 : 6,
    fixes,
  };
}

function tcpOf(segment: Segment, connection: Connection, link: Link, fixes: Fix[]): Buffer[] {
  const { flags, seq, ack = 0, win, urg = 0, options } = segment;
  if (!options) throw new Malformed('only an outbound packet may have <...>');
  if (win === undefined) throw new Malformed('an inbound packet needs a win field');
  const [isSyn, acks] = [flags.includes('S'), flags.includes('.')];
  const shift = isSyn ? connection.localFirst : 0;
  const bytes = optionsBytes(options);
  let at = 0;
  for (const option of options) {
    if (option.name === 'sack')
      option.blocks.flat().forEach((edge, index) => {
        u32(edge - shift).copy(bytes, at + 2 + 4 * index);
        fixes.push(...seqFix(connection, 20 + at + 2 + 4 * index));
      });
    if (option.name === 'TS' && acks) {
      const { more, take } = echoOf(option.ecr, connection, link);
      u32(more).copy(bytes, at + 6);
      if (take !== undefined) fixes.push({ what: 'timestamp', at: 20 + at + 6, take });
    }
    at += optionBytes(option).length;
  }
  if (acks) fixes.push(...seqFix(connection, 8));
  return [
    u32(seq + (isSyn ? 0 : connection.remoteFirst)),
    u32(ack - (acks ? shift : 0)),
    u16(((5 + bytes.length / 4) << 12) | flagBits(flags)),
    u16(win),
    u16(0),
    u16(urg),
    bytes,
  ];
}

function echoOf(ecr: number, connection: Connection, link: Link): { more: number; take?: number } {
  const { timestampTakes, firstTimestamp: first } = connection;
  if (timestampTakes.has(ecr)) return { more: 0, take: timestampTakes.get(ecr) };
  if (link.scalesEchoes && first) return { more: ecr - first.val, take: first.take };
  if (ecr === 0) return { more: 0 };
  throw new Unplayable(`no outbound packet had TS val ${ecr}`);
}

function icmpOf(packet: Icmp, connection: Connection, link: Link): Transport {
  const { type, code, mtu = 0, quoted } = packet;
  const numbers = icmpNumbers(packet, link.ip);
  const name = `icmp ${excerpt([type, code, packet.mtu !== undefined && `mtu ${mtu}`].filter(Boolean).join(' '))}`;
  if (!numbers) throw new Malformed(`packetdrill has no "${name}" for IPv${link.ip}`);
  if (type.startsWith('echo') || quoted.protocol === 'raw')
    throw new Unsupported(`${name}, which is for ping or raw sockets`);
  const isTcp = quoted.protocol === 'tcp';
  const ip = ipHeader(
    pair(link.local, link.remote),
    isTcp ? PROTOCOLS.tcp : PROTOCOLS.udp,
    (isTcp ? 20 : 8) + quoted.length,
    {},
  );
  const start = 8 + ip.length;
  const fixes = isTcp ? seqFix(connection, start + 4) : [];
  const header = Buffer.concat([
    Buffer.from([...numbers, 0, 0]),
    u32(mtu),
    ip,
    localPort(connection, start, fixes),
    u16(connection.remotePort),
    u32(isTcp ? quoted.seq : (8 + quoted.length) * 2 ** 16),
  ]);
  const protocol = link.ip === 4 ? PROTOCOLS.icmp : PROTOCOLS.icmp6;
  return { protocol, header, payload: 0, checksumAt: 2, fixes };
}
