import type { Reply } from '../../kernel/script/reply.ts';
import type { Forgery } from '../../kernel/script/script.ts';
import { HOSTS, type Host } from '../../models/two-hosts.ts';
import { type Move, PORTS, SOCKETS, type SocketName, type Network } from './network.ts';

// The moves that TCP and DCCP share.

const { C, S, L } = SOCKETS;
const SENDER: Readonly<Record<Host, Host>> = { client: 'server', server: 'client' };

type Prefixed<Prefix extends string, Name extends string> = Record<`${Prefix}${Name}`, Move>;

function prefixed<Prefix extends string, Name extends string>(
  prefix: Prefix,
  moves: Record<Name, Move>,
): Prefixed<Prefix, Name> {
  const entries = Object.entries(moves).map(([name, move]) => [prefix + name, move]);
  return Object.fromEntries(entries) as Prefixed<Prefix, Name>;
}

/** A move whose calls have no result worth showing. */
export function quietly(work: (network: Network) => unknown): Move {
  return (network) => void work(network);
}

export function listen(network: Network, socket: number, backlog: number): Reply[] {
  const { script, anyAddress } = network;
  return [script.bind(socket, anyAddress, PORTS.server), script.listen(socket, backlog)];
}

export function acceptFrom(listener: number): Move {
  return ({ script }) => {
    const accepted = script.accept(listener, S);
    script.watchSocket(S);
    return accepted;
  };
}

function connect(network: Network, socket: number): Reply {
  return network.script.connect(socket, network.addressOf('server'), PORTS.server);
}

/** Delivers every packet at once, and every answer, for three milliseconds. */
const exchange = ({ script }: Network): Reply => script.relay(3);

function connectMany(network: Network, count: number): void {
  for (let made = 0; made < count; made++) {
    connect(network, network.openExtraClient());
    network.script.forward(HOSTS.client);
  }
}

const CALLS = {
  'send(100)':
    (socket) =>
    ({ script }) =>
      script.sendMessage(socket, 100),
  'send(1400)':
    (socket) =>
    ({ script }) =>
      script.sendMessage(socket, 1400),
  'send(3000)':
    (socket) =>
    ({ script }) =>
      script.sendMessage(socket, 3000),
  'send(100), eight times':
    (socket) =>
    ({ script }) =>
      Array.from({ length: 8 }, () => script.sendMessage(socket, 100)),
  'send() from a bad address':
    (socket) =>
    ({ script }) =>
      script.sendMessage(socket, -100),
  'send(), blocking': (socket, name) => (network) =>
    network.blocking(name, (call) => network.script.startSend(call, socket)),
  'recv()':
    (socket) =>
    ({ script }) =>
      script.receiveMessage(socket, 4000),
  'recv(10)':
    (socket) =>
    ({ script }) =>
      script.receiveMessage(socket, 10),
  'recv(10, MSG_TRUNC)':
    (socket) =>
    ({ script }) =>
      script.receiveMessage(socket, 10, 'MSG_TRUNC'),
  'recv(100, MSG_PEEK)':
    (socket) =>
    ({ script }) =>
      script.receiveMessage(socket, 100, 'MSG_PEEK'),
  'recv() to a bad address':
    (socket) =>
    ({ script }) =>
      script.receiveMessage(socket, -100),
  'recv(), blocking': (socket, name) => (network) =>
    network.blocking(name, (call) => network.script.startReceive(call, socket)),
  'gets a signal':
    (socket) =>
    ({ script }) =>
      script.interrupt(socket),
  'getsockopt(SO_ERROR)':
    (socket) =>
    ({ script }) =>
      script.getOption(socket, 'SOL_SOCKET', 'SO_ERROR'),
  'poll()':
    (socket) =>
    ({ script }) =>
      script.poll(socket),
  'shutdown(SHUT_RD)':
    (socket) =>
    ({ script }) =>
      script.shutdown(socket, 'SHUT_RD'),
  'shutdown(SHUT_WR)':
    (socket) =>
    ({ script }) =>
      script.shutdown(socket, 'SHUT_WR'),
  'connect(AF_UNSPEC)':
    (socket) =>
    ({ script }) =>
      script.disconnect(socket),
  'close()': (socket, name) => (network) => closing(network, name, socket, null),
  'close(), SO_LINGER 0': (socket, name) => (network) => closing(network, name, socket, 0),
  'close(), SO_LINGER 20 s': (socket, name) => (network) => closing(network, name, socket, 20),
} satisfies Record<string, (socket: number, name: SocketName) => Move>;

function closing(network: Network, name: SocketName, socket: number, linger: number | null): Reply {
  network.script.setLinger(socket, linger);
  if (!linger) return network.script.close(socket);
  network.callers.add(name);
  return network.script.startClose(socket, socket);
}

function callsOf<Name extends SocketName>(name: Name): Prefixed<`${Name}  `, keyof typeof CALLS> {
  const moves = Object.entries(CALLS).map(([call, make]) => [call, make(SOCKETS[name], name)]);
  return prefixed(`${name}  `, Object.fromEntries(moves) as Record<keyof typeof CALLS, Move>);
}

/** For each forgery, one move that hands it to the client and one that hands it to the server. */
export function forgeries<Name extends string>(
  all: Record<Name, Forgery>,
): Prefixed<'client gets a forged ', Name> & Prefixed<'server gets a forged ', Name> {
  const movesTo = (host: Host): Record<Name, Move> =>
    Object.fromEntries(
      Object.entries<Forgery>(all).map(([name, forgery]) => [
        name,
        quietly(({ script }) => script.forge(HOSTS[SENDER[host]], forgery)),
      ]),
    ) as Record<Name, Move>;
  return {
    ...prefixed('client gets a forged ', movesTo('client')),
    ...prefixed('server gets a forged ', movesTo('server')),
  };
}

const wait = (ms: number): Move => quietly(({ script }) => script.sleep(ms));

export const COMMON_MOVES = {
  ...callsOf('C'),
  ...callsOf('S'),
  'C  socket(), bind(5000)': (network) => [
    network.open('client', C),
    network.script.bind(C, network.anyAddress, PORTS.client),
  ],
  'C  socket()': (network) => network.open('client', C),
  'C  connect()': (network) => connect(network, C),
  'C  connect(), blocking': (network) =>
    network.blocking('C', (call) =>
      network.script.startConnect(call, C, network.addressOf('server'), PORTS.server),
    ),
  'C  connect() with no route': ({ script, family }) =>
    script.connect(C, family === 'AF_INET' ? '192.0.2.1' : '2001:db8::1', PORTS.server),
  'C  connect() with a 1-byte address': ({ script }) => script.disconnect(C, 1),
  'C  listen()': ({ script }) => script.listen(C, 1),
  'L  accept() gives S': acceptFrom(L),
  'L  connect()': (network) => connect(network, L),
  'L  recv()': ({ script }) => script.receiveMessage(L, 100),
  'L  connect(AF_UNSPEC)': ({ script }) => script.disconnect(L),
  'L  close()': ({ script }) => script.close(L),
  'two more clients connect': quietly((network) => (connectMany(network, 2), exchange(network))),
  'three more start to connect': quietly((network) => connectMany(network, 3)),
  'twelve more start to connect': quietly((network) => connectMany(network, 12)),

  "client's link goes down": (network) => network.on('client').setLink('eth0', false),
  "client's link comes up": (network) => network.on('client').setLink('eth0', true),
  'client gets the next packet': quietly(({ script }) => script.deliver({ link: HOSTS.server })),
  'server gets the next packet': quietly(({ script }) => script.deliver({ link: HOSTS.client })),
  'client gets a copy of the next packet': quietly(({ script }) =>
    script.deliverCopy({ link: HOSTS.server }),
  ),
  'server gets a copy of the next packet': quietly(({ script }) =>
    script.deliverCopy({ link: HOSTS.client }),
  ),
  'all packets arrive': quietly(exchange),
  'all packets are lost': quietly(({ script }) => script.dropAll()),
  '0.3 s pass': wait(300),
  '2 s pass': wait(2000),
  '10 s pass': wait(10_000),
  '70 s pass': wait(70_000),
  '200 s pass': wait(200_000),
  'nstat on the client, and on the server': (network) => [
    network.on('client').readCounters(),
    network.on('server').readCounters(),
  ],
} satisfies Record<string, Move>;
