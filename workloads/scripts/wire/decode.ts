// Reads the headers of a packet that the guest reported. Its numbers are still the kernel's own.
import { sumOf } from '../../../kernel/script/data.ts';
import { PROTOCOLS } from '../../exploration/moves/peer.ts';
import type { Datagram, IpFields, Segment } from '../read/syntax.ts';
import { flagsText } from './packet-text.ts';
import { optionsIn } from './tcp-options.ts';

export interface Departure {
  /** Whether a line took it, and else whether the next outbound line would. */
  readonly isWanted: boolean;
  readonly isOfTested?: boolean;
  readonly time: number;
  /** Undefined unless it is TCP or UDP. */
  readonly packet?: Segment | Datagram;
  /** What is odd about it that no script can write. */
  readonly oddities: readonly string[];
  /** Of another protocol. */
  readonly summary: string;
}

export function segmentIn(header: Buffer, length: number, ip: IpFields): Segment {
  const flags = flagsText(header.readUInt16BE(12));
  const ack = header.readUInt32BE(8);
  return {
    protocol: 'tcp',
    ip,
    ports: [header.readUInt16BE(0), header.readUInt16BE(2)],
    flags,
    seq: header.readUInt32BE(4),
    length,
    ack: flags.includes('.') || ack !== 0 ? ack : undefined,
    win: header.readUInt16BE(14),
    urg: header.readUInt16BE(18) || undefined,
    options: optionsIn(header.subarray(20, (header[12]! >> 4) * 4)),
  };
}

export function ipHeaderIn(bytes: Buffer): { protocol: number; size: number; ip: IpFields } {
  if (bytes[0]! >> 4 === 4)
    return {
      protocol: bytes[9]!,
      size: (bytes[0]! & 15) * 4,
      ip: { tos: bytes[1], ttl: bytes[8] },
    };
  const word = bytes.readUInt32BE();
  const ip = { tos: (word >> 20) & 255, ttl: bytes[7], flowlabel: word & 0xfffff };
  return { protocol: bytes[6]!, size: 40, ip };
}

/** A row of `takePackets`. */
export function departureIn([wanted, time, total, sum, hex = '']: readonly string[]): Departure {
  const head = Buffer.from(hex, 'hex');
  const bytes = Buffer.concat([head], 128);
  const { protocol, size, ip } = ipHeaderIn(bytes);
  const [header, length] = [bytes.subarray(size), Number(total) - head.length];
  const isIpv4 = ip.flowlabel === undefined;
  const fragment = isIpv4 ? bytes.readUInt16BE(6) & 0x3fff : 0;
  const ports = [header.readUInt16BE(0), header.readUInt16BE(2)] as const;
  const packet =
    fragment & 0x1fff
      ? undefined
      : protocol === PROTOCOLS.tcp
        ? segmentIn(header, length, ip)
        : protocol === PROTOCOLS.udp
          ? { protocol: 'udp' as const, ip, ports, length }
          : undefined;
  const oddities = [
    isIpv4 && size > 20 && 'IP options',
    isIpv4 && sumOf(bytes.subarray(0, size)) !== 0xffff && 'a wrong IP checksum',
    fragment !== 0 && 'only a fragment',
    protocol === PROTOCOLS.tcp && (header[12]! & 14) !== 0 && 'reserved bits',
    packet && sum !== '0' && 'data that was never written',
  ].filter((each) => typeof each === 'string');
  const isIcmp = protocol === PROTOCOLS.icmp || protocol === PROTOCOLS.icmp6;
  const summary = isIcmp
    ? `icmp type_${header[0]} code_${header[1]}`
    : `protocol ${protocol}, ${total} bytes`;
  return { isWanted: wanted === '1', time: Number(time), packet, oddities, summary };
}
