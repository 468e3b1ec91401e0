// What ss and nstat say of a host.
import type { Script } from '../kernel/script/script.ts';
import { HOSTS, type Host } from './two-hosts.ts';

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

export interface TcpEntry {
  readonly port: number;
  /** Its name in RFC 9293. */
  readonly state: (typeof TCP_STATES)[number];
}

/** The host's TCP sockets over IPv4, with orphans and TIME-WAIT. Leaves the script in that host. */
export function tcpSockets(script: Script, host: Host): () => TcpEntry[] {
  script.host(HOSTS[host]);
  const listed = script.listSockets(HOSTS[host], 'AF_INET', 'IPPROTO_TCP');
  // Newer kernels also list sockets that are merely bound, and those are closed.
  return () =>
    listed.rows.map(([, port, , , state]) => ({
      port: Number(port),
      state: TCP_STATES[Number(state) - 1] ?? 'CLOSED',
    }));
}

/** A counter of Tcp or TcpExt, such as CurrEstab. Leaves the script in that host. */
export function readCounter(script: Script, host: Host, name: string): () => number {
  script.host(HOSTS[host]);
  const counters = script.readCounters();
  return () => {
    const entry = counters.rows.flat().find((each) => each.startsWith(`${name}=`));
    // The agent leaves out those that are 0.
    return Number(entry?.slice(name.length + 1) ?? 0);
  };
}
