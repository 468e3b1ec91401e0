// Reads the packets of the peer that a trace plays.
import type { Fact } from '../../kernel/script/history.ts';
import { ICMP, ICMPV6, TCP, UDP, UDPLITE, ipIn, tcpHeaderSize } from './ip.ts';

type Arrival =
  | { readonly kind: 'tcp' | 'udp'; readonly header: Buffer }
  /** It brings no data to TCP or UDP, or none that its first fragment does not announce. */
  | { readonly kind: 'other' }
  /** Its headers are so odd that there is no telling what the host makes of it. */
  | { readonly kind: 'odd' };

export function arrivalOf({ headers }: Extract<Fact, { type: 'inject' }>): Arrival {
  const ip = ipIn(headers);
  if (!ip) return { kind: 'odd' };
  const { protocol, fragment } = ip;
  const header = headers.subarray(ip.start);
  if ([ICMP, ICMPV6, UDPLITE].includes(protocol)) return { kind: 'other' };
  if (protocol === UDP && fragment?.offset) return { kind: header.length > 0 ? 'odd' : 'other' };
  // IPv6 takes a UDP length of 0 for all that follows, in however many fragments.
  if (protocol === UDP && header.length === 8)
    return header.readUInt16BE(4) === 0 ? { kind: 'odd' } : { kind: 'udp', header };
  const isSegment = protocol === TCP && !fragment && header.length >= 20;
  return isSegment && header.length === tcpHeaderSize(header)
    ? { kind: 'tcp', header }
    : { kind: 'odd' };
}
