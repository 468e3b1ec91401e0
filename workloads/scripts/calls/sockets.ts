// A script's descriptors, and which connection its packets belong to.
import { Unplayable, Unsupported } from '../read/problems.ts';
import type { Packet } from '../read/syntax.ts';
import { Connection } from '../wire/connection.ts';

/** The agent's last two sockets serve shell commands, and descriptors that should not have come. */
export const [SHELL_SOCKET, UNWANTED_SOCKET] = [30, 31];
const FIRST_REMOTE_PORT = 40_000;

export interface OpenFile {
  /** The agent's number for it. A connection has none until it is accepted, or once it is closed. */
  socket?: number;
  readonly protocol?: 'tcp' | 'udp';
  role: 'new' | 'listening' | 'connected';
  isBound?: boolean;
  connection?: Connection;
}

export class Sockets {
  /** By the script's descriptor. */
  readonly open = new Map<number, OpenFile>();
  readonly connections: Connection[] = [];
  /** The latest socket that was made, or that a listener got a packet for. Packets belong to it. */
  tested: OpenFile | undefined;
  private readonly unaccepted: OpenFile[] = [];
  /** In a script, a blocking accept() comes before the packets of its handshake. */
  private awaited: OpenFile | undefined;
  private hidden = -1;
  private readonly ports: { bindPort: number; connectPort: number };

  constructor(ports: { bindPort: number; connectPort: number }) {
    this.ports = ports;
  }

  get(fd: number): OpenFile & { socket: number } {
    const file = this.open.get(fd);
    if (!file) throw new Unplayable(`descriptor ${fd} is not open`);
    return file as OpenFile & { socket: number };
  }

  /** Gives the agent's number for it. A negative descriptor stands for a call that is to fail. */
  add(fd: number, file: OpenFile = { role: 'new' }): number {
    if (fd < 0) return UNWANTED_SOCKET;
    if (this.open.has(fd)) throw new Unplayable(`descriptor ${fd} is open already`);
    const used = [...this.open.values()].map(({ socket }) => socket);
    file.socket = [...Array(SHELL_SOCKET).keys()].find((each) => !used.includes(each));
    if (file.socket === undefined) throw new Unsupported(`more than ${SHELL_SOCKET} descriptors`);
    this.open.set(fd, file);
    if (file.protocol && file.role === 'new') this.tested = file;
    return file.socket;
  }

  accept(fd: number): number {
    if (fd < 0) return UNWANTED_SOCKET;
    // packetdrill lets the new socket hide one that is still open.
    if (this.open.has(fd)) this.open.set(--this.hidden, this.get(fd));
    this.open.delete(fd);
    const child = this.unaccepted.pop() ?? (this.awaited = { protocol: 'tcp', role: 'connected' });
    return this.add(fd, child);
  }

  close(fd: number): void {
    const file: OpenFile = this.get(fd);
    file.socket = undefined;
    this.open.delete(fd);
  }

  /** For connect(), and for the calls that may connect. */
  connect(file: OpenFile): void {
    if (file.role !== 'new' || !file.protocol) return;
    const { bindPort, connectPort } = this.ports;
    file.role = 'connected';
    this.attach(file, connectPort, file.isBound ? bindPort : undefined);
  }

  connectionFor(packet: Packet, isInbound: boolean): Connection {
    const { bindPort, connectPort } = this.ports;
    if (
      isInbound &&
      packet.protocol === 'tcp' &&
      (this.tested?.role ?? 'listening') === 'listening'
    ) {
      this.tested = this.awaited ?? { protocol: 'tcp', role: 'connected' };
      if (!this.awaited) this.unaccepted.push(this.tested);
      this.awaited = undefined;
      const port = FIRST_REMOTE_PORT + this.connections.length;
      this.attach(this.tested, port, bindPort, true).remoteFirst = packet.seq;
    }
    if (!this.tested) throw new Unplayable('there is no socket for this packet');
    return this.tested.connection ?? this.attach(this.tested, connectPort, bindPort);
  }

  private attach(file: OpenFile, ...given: ConstructorParameters<typeof Connection>): Connection {
    file.connection = new Connection(...given);
    this.connections.push(file.connection);
    return file.connection;
  }
}
