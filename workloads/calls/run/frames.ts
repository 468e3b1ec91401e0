// One line for a frame that left the kernel, in the manner of tcpdump. Its bytes are compared besides.
import { ipText } from '../../exploration/moves/bytes.ts';

const PROTOCOLS: Readonly<Record<number, string>> = {
  1: 'ICMP',
  2: 'IGMP',
  6: 'TCP',
  17: 'UDP',
  43: 'routing header',
  44: 'fragment',
  47: 'GRE',
  50: 'ESP',
  51: 'AH',
  58: 'ICMP6',
  132: 'SCTP',
};
const TCP_FLAGS = 'FSRP.UEW';

export function frameText(frame: Buffer): string {
  if (frame.length < 14) return `frame of ${frame.length} bytes`;
  const type = frame.readUInt16BE(12);
  if ((type === 0x8100 || type === 0x88a8) && frame.length >= 18)
    return `vlan ${frame.readUInt16BE(14) & 0xfff}, ${frameText(frame.subarray(4))}`;
  if (type === 0x0800 || type === 0x86dd) return packetText(frame.subarray(14));
  return type === 0x0806 ? 'ARP' : `ethertype 0x${type.toString(16).padStart(4, '0')}`;
}

export function packetText(packet: Buffer): string {
  const version = (packet[0] ?? 0) >> 4;
  const [name, size, start] = version === 6 ? ['IP6', 16, 8] : ['IP', 4, 12];
  if ((version !== 4 && version !== 6) || packet.length < start + 2 * size)
    return `IP version ${version}`;
  const [from, to] = [start, start + size].map((at) => ipText(packet.subarray(at, at + size)));
  const protocol = packet[version === 6 ? 6 : 9]!;
  const inner = packet.subarray(version === 6 ? 40 : 4 * (packet[0]! & 15));
  const isLaterFragment = version === 4 && (packet.readUInt16BE(6) & 0x1fff) > 0;
  const what = PROTOCOLS[protocol] ?? `protocol ${protocol}`;
  if (isLaterFragment || inner.length < 4) return `${name} ${from} > ${to}: ${what}`;
  if (protocol === 4 || protocol === 41) return `${name} ${from} > ${to}: ${packetText(inner)}`;
  if (protocol === 1 || protocol === 58)
    return `${name} ${from} > ${to}: ${what} type ${inner[0]}, code ${inner[1]}`;
  if (![6, 17, 132].includes(protocol)) return `${name} ${from} > ${to}: ${what}`;
  const flags = [...TCP_FLAGS].filter((_, bit) => (inner[13] ?? 0) & (1 << bit)).join('');
  const ends = `${from}.${inner.readUInt16BE(0)} > ${to}.${inner.readUInt16BE(2)}`;
  return `${name} ${ends}: ${protocol === 6 ? `Flags [${flags}]` : what}`;
}
