import type { Constant } from '../../kernel/script/constants.ts';
import type { Reply } from '../../kernel/script/reply.ts';
import type { Script } from '../../kernel/script/script.ts';
import { HOSTS, type Host } from '../../models/two-hosts.ts';

export type Protocol = 'TCP' | 'DCCP';

/** The client, the socket that the server accepted, and two listeners. */
export const SOCKETS = { C: 0, S: 1, L: 2, M: 3 } as const;
export type SocketName = keyof typeof SOCKETS;
const FIRST_SPARE_SOCKET = 4;
const SPARE_SOCKETS = 28;

export const PORTS = { client: 5000, server: 80 } as const;
/** The top of the usual range. With the bottom moved up to it, the kernel has no choice. */
const ONLY_LOCAL_PORT = 60999;

/** Gives the calls whose results are to be shown. */
export type Move = (network: Network) => Reply | readonly Reply[] | undefined;

/** Two hosts and the wire between them, while a script is written. */
export class Network {
  readonly script: Script;
  readonly protocol: Protocol;
  readonly family: Constant;
  readonly anyAddress: string;
  /** The sockets that may have a call blocked on a thread, whose number is the socket's. */
  readonly callers = new Set<SocketName>();
  private host: Host | undefined;
  private extraClients = 0;

  constructor(script: Script, protocol: Protocol, ipv6: boolean) {
    this.script = script;
    this.protocol = protocol;
    this.family = ipv6 ? 'AF_INET6' : 'AF_INET';
    this.anyAddress = ipv6 ? '::' : '0.0.0.0';
    script.captureHeaders();
    for (const host of ['client', 'server'] as const) {
      this.on(host).link(
        HOSTS[host],
        'eth0',
        `10.0.0.${HOSTS[host] + 1}`,
        ipv6 ? this.addressOf(host) : '',
      );
      script.sysctl('ipv4/ip_local_port_range', ONLY_LOCAL_PORT);
      this.listSockets(host);
    }
  }

  addressOf(host: Host): string {
    return `${this.family === 'AF_INET6' ? 'fd00::' : '10.0.0.'}${HOSTS[host] + 1}`;
  }

  /** The script, with its next sockets and settings on this host. */
  on(host: Host): Script {
    if (host !== this.host) this.script.host(HOSTS[host]);
    this.host = host;
    return this.script;
  }

  open(host: Host, socket: number): Reply {
    const type = this.protocol === 'TCP' ? 'SOCK_STREAM' : 'SOCK_DCCP';
    const opened = this.on(host).socket(socket, this.family, type);
    if (socket < FIRST_SPARE_SOCKET) this.script.watchSocket(socket);
    return opened;
  }

  /** A client that no later move refers to, on a port of its own. */
  openExtraClient(): number {
    const socket = FIRST_SPARE_SOCKET + (this.extraClients++ % SPARE_SOCKETS);
    this.open('client', socket);
    this.script.bind(socket, this.anyAddress, PORTS.client + this.extraClients);
    return socket;
  }

  listSockets(host: Host): Reply {
    return this.script.listSockets(HOSTS[host], this.family, `IPPROTO_${this.protocol}`);
  }

  /** A call keeps the mode that the socket had when it began. */
  blocking(name: SocketName, start: (call: number, socket: number) => Reply): Reply {
    const socket = SOCKETS[name];
    this.callers.add(name);
    this.script.setBlocking(socket, true);
    const started = start(socket, socket);
    this.script.setBlocking(socket, false);
    return started;
  }
}
