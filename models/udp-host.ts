// A host with two devices, and the datagrams that come in by them.
import type { Script } from '../kernel/script/script.ts';
import { bindSocket, flowsToReach } from './sockets.ts';
import { PORTS } from './two-hosts.ts';

/** The host's addresses on eth0 and on eth1. */
const IPV4: [string, string] = ['10.0.0.2', '10.0.1.2'];
const IPV6: [string, string] = ['fd00::2', 'fd01::2'];
const DEVICES = ['eth0', 'eth1'] as const;

/** The host's addresses that a socket hears at, by the address that it binds (ip(7), ipv6(7)). */
export const HEARS = {
  '0.0.0.0': IPV4,
  '::': [...IPV4, ...IPV6],
  ':: v6-only': IPV6,
  '10.0.0.2': ['10.0.0.2'],
  '10.0.1.2': ['10.0.1.2'],
  '::ffff:10.0.0.2': ['10.0.0.2'],
  'fd00::2': ['fd00::2'],
};

/** Where each sender's datagrams go, and the device that they come in by. */
export const SENDERS = {
  '10.0.0.1': { to: '10.0.0.2', device: 'eth0' },
  '10.0.0.3': { to: '10.0.0.2', device: 'eth1' },
  '10.0.1.1': { to: '10.0.1.2', device: 'eth1' },
  'fd00::1': { to: 'fd00::2', device: 'eth0' },
  'fd00::3': { to: 'fd00::2', device: 'eth1' },
  'fd01::1': { to: 'fd01::2', device: 'eth1' },
} as const;
export type Sender = keyof typeof SENDERS;

const BYSTANDER = 31;
/** A port this far from another has its place in every UDP hash table of a small guest. */
const SAME_HASH = 4096;
/** An ICMPv6 type that nothing sends. The mask cannot be empty. */
const UNUSED_TYPE = 127;
const [SOME_REFUSED, MISCOUNTED] = [1, 2];

/** Makes the host, with no limit on its ICMP. Socket 31 holds another port in the server port's chains. */
export function udpHost(script: Script): void {
  script.host(0);
  script.link(0, DEVICES[0], IPV4[0], IPV6[0]);
  script.avoidSharedChains(DEVICES[0], IPV4[0], IPV6[0]);
  script.link(1, DEVICES[1], IPV4[1], IPV6[1]);
  script.sysctl('ipv4/icmp_ratemask', 0);
  script.sysctl('ipv6/icmp/ratemask', UNUSED_TYPE);
  bindSocket(script, BYSTANDER, 'SOCK_DGRAM', { address: '::', port: PORTS.server + SAME_HASH });
}

/** What became of some datagrams. `onlyPeer` says that the socket got just the client port's. */
export type Delivery =
  | { readonly type: 'receives'; readonly socket: number; readonly onlyPeer: boolean }
  | { readonly type: 'unreachable' | 'miscounted' };

/** Sends to the server's port from the client's, and from enough others for a group of this size. */
export function sendDatagrams(script: Script, from: Sender, members: number): () => Delivery[] {
  const { to, device } = SENDERS[from];
  const sent = script.sendFlows(DEVICES.indexOf(device), {
    from,
    firstPort: PORTS.client,
    to,
    port: PORTS.server,
    count: 1 + flowsToReach(members),
  });
  return () => {
    const all = sent.rows.map(([socket, onlyPeer]) => ({
      type: 'receives' as const,
      socket: Number(socket),
      onlyPeer: onlyPeer === '1',
    }));
    const seen: Delivery[] = all.filter(({ socket }) => socket !== BYSTANDER);
    const astray = sent.error !== undefined || seen.length < all.length;
    if (!sent.error && sent.value & SOME_REFUSED) seen.push({ type: 'unreachable' });
    if (astray || sent.value & MISCOUNTED) seen.push({ type: 'miscounted' });
    return seen;
  };
}

export function datagramsText(from: Sender): string {
  const { to, device } = SENDERS[from];
  return `datagrams from ${from}, port ${PORTS.client} and up, to ${to} by ${device}`;
}

export function deliveryText(delivery: Delivery): string {
  if (delivery.type === 'receives') {
    const what = delivery.onlyPeer ? `port ${PORTS.client}'s alone` : 'some';
    return `socket ${delivery.socket} gets ${what}`;
  }
  return delivery.type === 'unreachable' ? 'ICMP port unreachable' : 'some are lost or repeated';
}
