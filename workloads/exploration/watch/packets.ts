// Tells the packets that a host sends as tcpdump does, with what is random made relative.
import { sumOf } from '../../../kernel/script/data.ts';
import { ipText, portText } from '../moves/bytes.ts';
import { FLAG_LETTERS, PEER_FIRST_SEQ, PROTOCOLS } from '../moves/peer.ts';
import { type Fields, type Seen, seen } from './seen.ts';

const IPV6_EXTENSIONS = [0, 43, 60];

export class PacketReader {
  /** By flow. */
  private readonly firsts = new Map<string, { seq: number; timestamp?: number }>();

  /** A row of `readWire`. */
  read([head = '', length, rest]: readonly string[]): Seen[] {
    const bytes = Buffer.concat([Buffer.from(head, 'hex')], 256);
    const [shown, total] = [head.length / 2, Number(length)];
    const ip =
      bytes[0]! >> 4 === 4 ? readIpv4(bytes) : bytes[0]! >> 4 === 6 ? readIpv6(bytes) : undefined;
    if (!ip || ip.start > shown) return seen('packet', { _bytes: head, length });
    const { protocol, start, addresses, offset } = ip;
    const header = bytes.subarray(start);
    const sumFrom = (at: number, more = 0): number =>
      sumOf(bytes.subarray(at, shown), Number(rest) + more);
    const [from, to] = [
      addresses.subarray(0, addresses.length / 2),
      addresses.subarray(addresses.length / 2),
    ].map(ipText);
    const hasPorts =
      offset === 0 && [PROTOCOLS.tcp, PROTOCOLS.udp, PROTOCOLS.udplite, 33].includes(protocol);
    const port = (at: number): string => (hasPorts ? `.${portText(header.readUInt16BE(at))}` : '');
    const transport = offset > 0 ? { size: 0, fields: {} } : this.transport(protocol, header);
    const pseudo = protocol === PROTOCOLS.icmp ? 0 : sumOf(addresses, protocol + total - start);
    const isWhole = !ip.fields.fragment && transport.size > 0;
    const hasNoChecksum = protocol === PROTOCOLS.udp && header.readUInt16BE(6) === 0;
    const payload = total - start - transport.size;
    return seen('packet', {
      _flow: `${from}${port(0)} > ${to}${port(2)}`,
      ...transport.fields,
      length: payload,
      sum: payload > 0 && sumFrom(start + transport.size),
      checksum: hasNoChecksum ? 'none' : isWhole && sumFrom(start, pseudo) !== 0xffff && 'wrong',
      ...ip.fields,
    });
  }

  private transport(protocol: number, header: Buffer): { size: number; fields: Fields } {
    if (protocol === PROTOCOLS.tcp)
      return { size: (header[12]! >> 4) * 4, fields: this.tcp(header) };
    if (protocol === PROTOCOLS.udp || protocol === PROTOCOLS.udplite)
      return {
        size: 8,
        fields: {
          _protocol: protocol === PROTOCOLS.udp ? 'UDP' : 'UDP-Lite',
          len: header.readUInt16BE(4),
        },
      };
    if (protocol !== PROTOCOLS.icmp && protocol !== PROTOCOLS.icmp6)
      return { size: 0, fields: { protocol } };
    return {
      size: 8,
      fields: { _protocol: 'ICMP', type: header[0], code: header[1], info: header.readUInt32BE(4) },
    };
  }

  private tcp(header: Buffer): Fields {
    const flags = [...'SFRPUEW.']
      .filter((letter) => header[13]! & (1 << FLAG_LETTERS.indexOf(letter)))
      .join('');
    const [flow, seq] = [header.toString('hex', 0, 4), header.readUInt32BE(4)];
    if (flags.includes('S') && this.firsts.get(flow)?.seq !== seq) this.firsts.set(flow, { seq });
    const first = this.firsts.get(flow) ?? { seq: 0 };
    const ofPeer = (at: number): number => (header.readUInt32BE(at) - PEER_FIRST_SEQ) | 0;
    const fields: Fields = {
      _flags: `Flags [${flags}]`,
      seq: (seq - first.seq) | 0,
      ack: flags.includes('.') && ofPeer(8),
      win: header.readUInt16BE(14),
      urg: header.readUInt16BE(18) || undefined,
      reserved: header[12]! & 15 || undefined,
    };
    for (let at = 20, end = (header[12]! >> 4) * 4; at < end && header[at] !== 0;) {
      const [kind, size] = [header[at]!, header[at] === 1 ? 1 : Math.max(header[at + 1]!, 2)];
      if (kind === 2) fields.mss = header.readUInt16BE(at + 2);
      else if (kind === 3) fields.wscale = header[at + 2];
      else if (kind === 4) fields.sackOK = '';
      else if (kind === 5)
        fields.sack = Array.from(
          { length: Math.min(size >> 3, 4) },
          (_, block) => `${ofPeer(at + 2 + 8 * block)}:${ofPeer(at + 6 + 8 * block)}`,
        ).join(' ');
      else if (kind === 8) {
        fields['TS val'] =
          (header.readUInt32BE(at + 2) - (first.timestamp ??= header.readUInt32BE(at + 2))) | 0;
        fields.ecr = header.readUInt32BE(at + 6);
      } else if (kind !== 1)
        Object.assign(fields, {
          [`option ${kind} of`]: size,
          [`option ${kind}`]: size > 2 && header.toString('hex', at + 2, at + size),
        });
      at += size;
    }
    return fields;
  }
}

interface IpHeader {
  readonly protocol: number;
  /** Of the transport header, and of this fragment in its datagram. */
  readonly start: number;
  readonly offset: number;
  readonly addresses: Buffer;
  readonly fields: Fields;
}

const unless = (value: number, usual: number): number | undefined =>
  value === usual ? undefined : value;

function readIpv4(bytes: Buffer): IpHeader {
  const [start, word] = [(bytes[0]! & 15) * 4, bytes.readUInt16BE(6)];
  const offset = (word & 0x1fff) * 8;
  const fields = {
    tos: unless(bytes[1]!, 0),
    ttl: unless(bytes[8]!, 64),
    _df: !(word & 0x4000) && 'no DF',
    fragment: (word & 0x3fff) !== 0 && `${offset}${word & 0x2000 ? '+' : ''}`,
    'IP options': start > 20 && bytes.toString('hex', 20, start),
    'IP checksum': sumOf(bytes.subarray(0, start)) !== 0xffff && 'wrong',
  };
  return { protocol: bytes[9]!, start, offset, addresses: bytes.subarray(12, 20), fields };
}

function readIpv6(bytes: Buffer): IpHeader {
  let [protocol, start, offset] = [bytes[6]!, 40, 0];
  const fields: Fields = {
    tos: unless((bytes.readUInt16BE(0) >> 4) & 255, 0),
    ttl: unless(bytes[7]!, 64),
    _label: (bytes.readUInt32BE(0) & 0xfffff) === 0 && 'no flow label',
  };
  for (; start < 128 && (IPV6_EXTENSIONS.includes(protocol) || protocol === PROTOCOLS.fragment);) {
    const size = protocol === PROTOCOLS.fragment ? 8 : 8 + 8 * bytes[start + 1]!;
    if (protocol === PROTOCOLS.fragment) {
      offset = bytes.readUInt16BE(start + 2) & ~7;
      fields.fragment = `${offset}${bytes[start + 3]! & 1 ? '+' : ''}`;
    } else fields[`extension ${protocol}`] = bytes.toString('hex', start + 2, start + size);
    [protocol, start] = [bytes[start]!, start + size];
  }
  return { protocol, start, offset, addresses: bytes.subarray(8, 40), fields };
}
