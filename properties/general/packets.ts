// A packet that the kernel builds has right lengths and checksums.
import { type Sample, sampleFrom, sumOf } from '../../kernel/script/data.ts';
import type { Fact, History } from '../../kernel/script/history.ts';
import { ICMP, ICMPV6, type Ip, TCP, UDP, UDPLITE, ipIn, tcpHeaderSize } from './ip.ts';
import type { Breach, GeneralProperty } from './property.ts';
import { SOL_SOCKET, forgesPackets, kindOf } from './sockets.ts';

const SO_NO_CHECK = 11;
const TRANSPORTS: Readonly<Record<number, { name: string; size: number }>> = {
  [ICMP]: { name: 'ICMP', size: 8 },
  [TCP]: { name: 'TCP', size: 20 },
  [UDP]: { name: 'UDP', size: 8 },
  [ICMPV6]: { name: 'ICMPv6', size: 8 },
  [UDPLITE]: { name: 'UDP-Lite', size: 8 },
};

interface Built {
  readonly packet: Sample;
  readonly ip: Ip;
  /** What the datagram carries, if this packet is all of it or its last fragment. */
  readonly transport?: Sample;
  readonly mayOmitChecksum: boolean;
}

export const lengthsAreRight: GeneralProperty = {
  name: 'lengths-are-right',
  statement:
    'The lengths in the IP, TCP and UDP headers that the kernel builds agree with the packet (RFC 791, 8200, 9293, 768).',
  check: (history) => firstBreach(history, wrongLength),
};

export const checksumsAreRight: GeneralProperty = {
  name: 'checksums-are-right',
  statement:
    'A packet that the kernel builds has right IPv4, TCP, UDP and ICMP checksums (RFC 791, 9293, 768, 792, 4443).',
  check: (history) => firstBreach(history, wrongChecksum),
};

function wrongLength({ packet, ip, transport }: Built): string | undefined {
  if (ip.length !== packet.length)
    return `a packet of ${packet.length} bytes has ${ip.length} by its IPv${ip.version} header`;
  const known = TRANSPORTS[ip.protocol];
  if (!transport || !known) return undefined;
  const { head, length } = transport;
  if (length < known.size) return `a packet has only ${length} bytes of its ${known.name} header`;
  if (head.length < known.size) return undefined;
  if (ip.protocol === UDP && head.readUInt16BE(4) !== length)
    return `a UDP datagram of ${length} bytes has ${head.readUInt16BE(4)} by its header`;
  if (ip.protocol === TCP && (tcpHeaderSize(head) < known.size || tcpHeaderSize(head) > length))
    return `a TCP segment of ${length} bytes says that its header has ${tcpHeaderSize(head)}`;
  return undefined;
}

function wrongChecksum({ packet, ip, transport, mayOmitChecksum }: Built): string | undefined {
  const { version, protocol } = ip;
  if (version === 4 && sumOf(packet.head.subarray(0, ip.start)) !== 0xffff)
    return 'a packet has a wrong IPv4 header checksum';
  const known = TRANSPORTS[protocol];
  if (!transport || !known || transport.head.length < known.size || ip.isRerouted) return undefined;
  const { head, length, sum } = transport;
  const what = `${known.name} packet over IPv${version}`;
  if (protocol === UDP && head.readUInt16BE(6) === 0)
    return mayOmitChecksum ? undefined : `a ${what} has no checksum, though none was turned off`;
  // UDP-Lite may cover only a part, whose sum the guest does not report.
  if (protocol === UDPLITE && ![0, length].includes(head.readUInt16BE(4))) return undefined;
  const pseudoHeader =
    protocol === ICMP ? 0 : sumOf(ip.source) + sumOf(ip.destination) + protocol + length;
  return (pseudoHeader + sum) % 0xffff === 0 ? undefined : `the checksum of the ${what} is wrong`;
}

function firstBreach(
  { facts }: History,
  complaintOf: (built: Built) => string | undefined,
): Breach | undefined {
  const reassembly = new Reassembly();
  const peers = new Set<string | undefined>();
  let mayOmitChecksum = false;
  for (const fact of facts) {
    if (forgesPackets(fact)) return undefined;
    mayOmitChecksum ||= mayTurnChecksumsOff(fact);
    if (fact.type === 'inject') peers.add(ipIn(fact.headers)?.source.toString('hex'));
    if (fact.type !== 'packet') continue;
    const { packet, step } = fact;
    const ip = ipIn(packet.head);
    if (!ip) continue;
    // What the host only forwards is as wrong as the peer made it.
    const isForwarded = peers.has(ip.source.toString('hex'));
    const transport = isForwarded ? undefined : reassembly.add(ip, sampleFrom(packet, ip.start));
    const complaint = complaintOf({ packet, ip, transport, mayOmitChecksum });
    if (complaint) return { step, complaint };
  }
  return undefined;
}

/** Netlink can make a UDP tunnel, which needs no checksum. */
function mayTurnChecksumsOff(fact: Fact): boolean {
  if (fact.type === 'send') return kindOf(fact.socket) === 'netlink';
  if (fact.type !== 'set-option') return false;
  return fact.level === UDP || (fact.level === SOL_SOCKET && fact.name === SO_NO_CHECK);
}

/** Joins the fragments of a datagram, if they leave in order. */
class Reassembly {
  private begun: { id: number; sample: Sample } | undefined;

  /** Gives the whole, once it is complete. */
  add({ fragment }: Ip, part: Sample): Sample | undefined {
    if (!fragment) return part;
    const { id, offset, isLast } = fragment;
    const earlier = this.begun?.id === id ? this.begun.sample : undefined;
    this.begun = undefined;
    if (offset > 0 && earlier?.length !== offset) return undefined;
    const sample =
      offset === 0
        ? part
        : { head: earlier!.head, length: offset + part.length, sum: earlier!.sum + part.sum };
    if (isLast) return sample;
    this.begun = { id, sample };
    return undefined;
  }
}
