// The numbers of the socket API, and the calls after which a property can no longer be sure.
import type { Fact, Receive, Socket } from '../../kernel/script/history.ts';
import { TCP, UDP } from './ip.ts';

export const MSG = {
  OOB: 1,
  PEEK: 2,
  TRUNC: 0x20,
  ERRQUEUE: 0x2000,
  MORE: 0x8000,
  ZEROCOPY: 0x4000000,
  FASTOPEN: 0x20000000,
} as const;
export const [SOL_SOCKET, SOL_IPV6] = [1, 41];
const [AF_UNIX, AF_INET, AF_INET6, AF_NETLINK] = [1, 2, 10, 16];
const [SOCK_STREAM, SOCK_DGRAM, SOCK_DCCP] = [1, 2, 6];
const [SO_ATTACH_FILTER, SO_PEEK_OFF] = [26, 42];
/** The highest option of each level in Linux 7.3. What a later one does, nobody here knows. */
const LAST_OPTION: Readonly<Record<number, number>> = { [SOL_SOCKET]: 85, [TCP]: 46 };
/** From RTM_NEWQDISC to RTM_GETACTION. */
const TRAFFIC_CONTROL = { first: 36, last: 50 };

type Kind = 'tcp' | 'udp' | 'other inet' | 'unix stream' | 'unix datagram' | 'netlink' | 'raw';

/** A packet socket is raw too. SOCK_SEQPACKET keeps boundaries, as datagrams do. */
export function kindOf({ family, type, protocol }: Socket): Kind {
  if (family === AF_UNIX) return type === SOCK_STREAM ? 'unix stream' : 'unix datagram';
  if (family === AF_NETLINK) return 'netlink';
  if (family !== AF_INET && family !== AF_INET6) return 'raw';
  if (type === SOCK_STREAM && [0, TCP].includes(protocol)) return 'tcp';
  if (type === SOCK_DGRAM && [0, UDP].includes(protocol)) return 'udp';
  return [SOCK_STREAM, SOCK_DGRAM, SOCK_DCCP].includes(type) ? 'other inet' : 'raw';
}

/** AF_UNIX has no error queue. It ignores the flag, and gives data. */
export const isFromErrorQueue = ({ socket, flags, resultFlags }: Receive): boolean =>
  ((socket.family === AF_UNIX ? resultFlags : flags) & MSG.ERRQUEUE) !== 0;

/** Whether the program writes packets itself, or sets up traffic control, which can rewrite them. */
export function forgesPackets(fact: Fact): boolean {
  if (fact.type !== 'send') return fact.type === 'unseen-send';
  const { socket, data } = fact;
  if (kindOf(socket) !== 'netlink') return kindOf(socket) === 'raw';
  const request = socket.protocol === 0 && data.length >= 6 ? data.readUInt16LE(4) : 0;
  return request >= TRAFFIC_CONTROL.first && request <= TRAFFIC_CONTROL.last;
}

/** Whether a receive may now rightly give something else than what was sent. A filter can trim data. */
export function altersData(fact: Fact): boolean {
  if (fact.type !== 'set-option') return forgesPackets(fact);
  const { level, name } = fact;
  if (level === SOL_SOCKET && [SO_ATTACH_FILTER, SO_PEEK_OFF].includes(name)) return true;
  return name > (LAST_OPTION[level] ?? Infinity);
}
