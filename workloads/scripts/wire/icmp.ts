// The names that packetdrill has for ICMP's types and codes.
import type { Icmp } from '../read/syntax.ts';

/** Each type's number, and then its codes from 0. */
const TYPES: Record<4 | 6, Record<string, readonly [number, ...string[]]>> = {
  4: {
    echo_reply: [0],
    unreachable: [
      3,
      'net_unreachable',
      'host_unreachable',
      'protocol_unreachable',
      'port_unreachable',
      'frag_needed',
      'source_route_failed',
      'net_unknown',
      'host_unknown',
      'source_host_isolated',
      'net_prohibited',
      'host_prohibited',
      'net_unreachable_for_tos',
      'host_unreachable_for_tos',
      'packet_filtered',
      'precedence_violation',
      'precedence_cutoff',
    ],
    source_quench: [4],
    redirect: [5],
    echo_request: [8],
    time_exceeded: [11],
    parameter_problem: [12],
    timestamp_request: [13],
    timestamp_reply: [14],
    information_request: [15],
    information_reply: [16],
    address_mask_request: [17],
    address_mask_reply: [18],
  },
  6: {
    unreachable: [
      1,
      'no_route',
      'admin_prohibited',
      'not_neighbour',
      'address_unreachable',
      'port_unreachable',
    ],
    packet_too_big: [2],
    time_exceeded: [3, 'exceeded_hop_limit', 'exceeded_frag_time'],
    parameter_problem: [4, 'header_field', 'unknown_next_header', 'unknown_option'],
    echo_request: [128],
    echo_reply: [129],
  },
};

/** Only the message for a packet that is too big has room for an MTU. */
export const takesMtu = (type: number, code: number, ip: 4 | 6): boolean =>
  ip === 4 ? type === 3 && code === 4 : type === 2 && code === 0;

/** Undefined if this version of IP has no such message. */
export function icmpNumbers(
  { type, code: given, mtu }: Pick<Icmp, 'type' | 'code' | 'mtu'>,
  ip: 4 | 6,
): [type: number, code: number] | undefined {
  // It is IPv4's name, which packetdrill takes for IPv6 too.
  const code = ip === 6 && given === 'net_unreachable' ? 'no_route' : given;
  const known = Object.hasOwn(TYPES[ip], type) ? TYPES[ip][type] : undefined;
  const [number, ...codes] = known ?? [Number(/^type_(\d+)$/.exec(type)?.[1])];
  const own = code
    ? Number(/^code_(\d+)$/.exec(code)?.[1] ?? (codes as string[]).indexOf(code))
    : 0;
  const fits = mtu === undefined || (takesMtu(number, own, ip) && (ip === 6 || mtu <= 0xffff));
  return fits && number <= 255 && own >= 0 && own <= 255 ? [number, own] : undefined;
}

export function icmpNames(type: number, code: number, ip: 4 | 6): Pick<Icmp, 'type' | 'code'> {
  const [name, own] = Object.entries(TYPES[ip]).find(([, [number]]) => number === type) ?? [];
  const ownCode = own?.[code + 1] as string | undefined;
  return { type: name ?? `type_${type}`, code: ownCode ?? (code ? `code_${code}` : undefined) };
}
