// What ss, nstat and bind() say of a host.
import type { Script } from '../kernel/script/script.ts';
import { bindSocket } from './sockets.ts';
import { HOSTS, type Host, PORTS, SOCKETS } from './two-hosts.ts';

/** By the kernel's numbers, which start at 1. */
const TCP_STATES = [
  'ESTABLISHED',
  'SYN-SENT',
  'SYN-RECEIVED',
  'FIN-WAIT-1',
  'FIN-WAIT-2',
  'TIME-WAIT',
  'CLOSED',
  'CLOSE-WAIT',
  'LAST-ACK',
  'LISTEN',
  'CLOSING',
] as const;

/** Its name in RFC 9293. */
export type TcpState = (typeof TCP_STATES)[number];

/** Of the host's one TCP socket, though it be an orphan or in TIME-WAIT. Leaves the script in that host. */
export function tcpState(script: Script, host: Host): () => TcpState {
  script.host(HOSTS[host]);
  const listed = script.listSockets(HOSTS[host], 'AF_INET', 'IPPROTO_TCP');
  // Newer kernels also list sockets that are merely bound.
  return () =>
    listed.rows
      .map(([, , , , state]) => TCP_STATES[Number(state) - 1])
      .find((state) => state && state !== 'CLOSED') ?? 'CLOSED';
}

/** Whether a new TCP socket can bind the host's port. Leaves the script in that host. */
export function portIsFree(script: Script, host: Host): () => boolean {
  const probe = SOCKETS[`${host}Probe`];
  script.host(HOSTS[host]);
  const calls = bindSocket(script, probe, 'SOCK_STREAM', { address: '0.0.0.0', port: PORTS[host] });
  script.close(probe);
  return () => !calls.at(-1)!.errorAmong('EADDRINUSE');
}

/**
 * A counter of Tcp or TcpExt, such as CurrEstab. One that the kernel lacks is a failure of the
 * trace's set-up. Leaves the script in that host.
 */
export function readCounter(script: Script, host: Host, name: string): () => number {
  script.host(HOSTS[host]);
  const counters = script.readCounter(name);
  return () => {
    const entry = counters.rows.flat().find((each) => each.startsWith(`${name}=`));
    // The agent leaves out those that are 0.
    return Number(entry?.slice(name.length + 1) ?? 0);
  };
}
