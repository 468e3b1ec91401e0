// Finds the parts of an IP packet (RFC 791, RFC 8200).

export const [ICMP, TCP, UDP, ICMPV6, UDPLITE] = [1, 6, 17, 58, 136];
const [HOP_BY_HOP, ROUTING, FRAGMENT, DESTINATION] = [0, 43, 44, 60];
const [LOOSE_ROUTE, STRICT_ROUTE, HOME_ADDRESS] = [131, 137, 201];
export const TCP_FLAG = { SYN: 0x02, URG: 0x20 } as const;

export interface Ip {
  readonly version: 4 | 6;
  /** The length of the packet, by its header. */
  readonly length: number;
  readonly protocol: number;
  /** Where the transport header begins, or the data of a later fragment. */
  readonly start: number;
  readonly source: Buffer;
  readonly destination: Buffer;
  /** Whether an option may put other addresses into the pseudo-header. */
  readonly isRerouted: boolean;
  readonly fragment?: { readonly id: number; readonly offset: number; readonly isLast: boolean };
}

/** Undefined if it is no IP packet, or if its IP headers do not end within these bytes. */
export function ipIn(head: Buffer): Ip | undefined {
  const version = head[0]! >> 4;
  if (version === 4 && head.length >= 20) return ipv4In(head);
  return version === 6 && head.length >= 40 ? ipv6In(head) : undefined;
}

function ipv4In(head: Buffer): Ip | undefined {
  const start = (head[0]! & 15) * 4;
  if (start < 20 || start > head.length) return undefined;
  const options = head.subarray(20, start);
  const word = head.readUInt16BE(6);
  const [offset, isLast] = [(word & 0x1fff) * 8, !(word & 0x2000)];
  return {
    version: 4,
    length: head.readUInt16BE(2),
    protocol: head[9]!,
    start,
    source: head.subarray(12, 16),
    destination: head.subarray(16, 20),
    isRerouted: options.includes(LOOSE_ROUTE) || options.includes(STRICT_ROUTE),
    fragment: offset > 0 || !isLast ? { id: head.readUInt16BE(4), offset, isLast } : undefined,
  };
}

function ipv6In(head: Buffer): Ip | undefined {
  let [protocol, start, isRerouted] = [head[6]!, 40, false];
  let fragment: Ip['fragment'];
  while (!fragment?.offset && [HOP_BY_HOP, ROUTING, FRAGMENT, DESTINATION].includes(protocol)) {
    const size = protocol === FRAGMENT ? 8 : 8 + 8 * (head[start + 1] ?? 0);
    const header = head.subarray(start, start + size);
    if (header.length < size) return undefined;
    if (protocol === FRAGMENT) {
      const word = header.readUInt16BE(2);
      fragment = { id: header.readUInt32BE(4), offset: word & ~7, isLast: !(word & 1) };
    }
    isRerouted ||= protocol === ROUTING;
    isRerouted ||= protocol === DESTINATION && header.includes(HOME_ADDRESS);
    [protocol, start] = [header[0]!, start + size];
  }
  const [source, destination] = [head.subarray(8, 24), head.subarray(24, 40)];
  const length = 40 + head.readUInt16BE(4);
  return { version: 6, length, protocol, start, source, destination, isRerouted, fragment };
}

export const tcpHeaderSize = (header: Buffer): number => (header[12]! >> 4) * 4;
