// A client and a server, joined by a wire: their addresses, ports and sockets.
import { TCP_FLAGS } from '../kernel/script/constants.ts';
import type { Packet } from '../kernel/script/reply.ts';
import type { PacketFilter, Script } from '../kernel/script/script.ts';

/** Each number is both the host's and its link's. */
export const HOSTS = { client: 0, server: 1 } as const;
export type Host = keyof typeof HOSTS;
export const ENDS: readonly Host[] = ['client', 'server'];

export const ADDRESSES = { client: '10.0.0.1', server: '10.0.0.2' } as const;
export const SERVER_ADDRESS = ADDRESSES.server;
/** Further clients count up from the first one's port. */
export const PORTS = { client: 5000, server: 80 } as const;
/** The two ends of a connection, its listener, and a spare socket at each host. */
export const SOCKETS = {
  client: 0,
  server: 1,
  listener: 2,
  clientProbe: 3,
  serverProbe: 4,
} as const;

export const otherHost = (host: Host): Host => (host === 'client' ? 'server' : 'client');

const { SYN, ACK, RST, FIN, PSH } = TCP_FLAGS;

/** Segments with just these of the flags that open and close a connection. */
export const segments = (kind: number): PacketFilter => ({ kind, mask: SYN | ACK | RST | FIN });

/** How long a client may hold back the last ACK of its handshake. */
export const DELAYED_ACK_MS = 250;

export const senderOf = ({ link }: Packet): Host => (link === HOSTS.client ? 'client' : 'server');

/** As tcpdump has it. */
export function segmentText(packet: Packet): string {
  const flags = [SYN, FIN, RST, PSH, ACK].map((bit, at) => (packet.kind & bit ? 'SFRP.'[at] : ''));
  return `${senderOf(packet)}: Flags [${flags.join('')}]`;
}

/** Joins two hosts by a wire, and opens the sockets of each while in it. Ends in the client's. */
export function twoHosts(script: Script, onServer: () => void = () => {}): void {
  script.host(HOSTS.server);
  script.link(HOSTS.server, 'eth0', SERVER_ADDRESS);
  onServer();
  script.host(HOSTS.client);
  script.link(HOSTS.client, 'eth0', ADDRESSES.client);
}
