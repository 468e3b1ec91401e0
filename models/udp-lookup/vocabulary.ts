// The calls and datagrams of udp-lookup, and the traces that lie beyond its tour.
import { HEARS, SENDERS, type Sender, type SocketOptions } from '../../index.ts';

export type Bind = { type: 'bind'; socket: number; address: keyof typeof HEARS } & SocketOptions;
export type Event =
  | Bind
  | { type: 'connect'; socket: number; peer: Sender }
  | { type: 'disconnect' | 'close'; socket: number }
  | { type: 'datagrams'; from: Sender };
export type Size = { sockets: number; extras: number };

/** `at` has the addresses that it hears at. A wildcard has several, until it connects. */
export type Sock = Bind & { at: readonly string[]; peer?: Sender; lastPeer?: Sender };
export const bound = (bind: Bind): Sock => ({ ...bind, at: HEARS[bind.address], peer: undefined });

/** Bounds the search. Devices, connections, rare addresses and unlike sockets count as extras. */
export function fits(all: readonly Omit<Sock, 'at'>[], extras: number): boolean {
  let left = extras;
  for (const { device, lastPeer, address } of all)
    left -= Number(!!device) + Number(!!lastPeer) + Number(/^10.0.1.2|ffff/.test(address));
  const mix = (field: keyof Bind): number => new Set(all.map((sk) => sk[field])).size - 1;
  return left >= 0 && mix('reusePort') + +all.some((sk) => sk.socket > 1) * mix('address') <= left;
}

const REUSE: SocketOptions[] = [{}, { reuseAddress: true }, { reusePort: true }];
const USUAL = REUSE.flatMap((reuse) => [reuse, { ...reuse, device: 'eth0' }]);
const BOTH = { reuseAddress: true, reusePort: true };
const ALL = [...USUAL, BOTH, { device: 'eth1' }, { reusePort: true, owner: 1000 }];
/** A group's array has to grow at 128 members. */
const GROWING = { reusePort: true, crowd: 130 };
const PEERS: Sender[] = ['10.0.0.1', '10.0.0.3', 'fd00::1', 'fd00::3'];
const datagrams = (from: string): Event => ({ type: 'datagrams', from: from as Sender });

const binds = (socket: number, all: SocketOptions[]): Bind[] =>
  Object.keys(HEARS).flatMap((address) =>
    all.map((options) => ({ type: 'bind', socket, address, ...options }) as Bind),
  );

export function events({ sockets }: Size): Event[] {
  const options = sockets > 3 ? [...ALL, GROWING] : sockets > 2 ? [...USUAL, BOTH] : USUAL;
  const peers = sockets > 3 ? PEERS : PEERS.filter((peer) => SENDERS[peer].device === 'eth0');
  const calls = [...Array(sockets).keys()].flatMap((socket): Event[] => [
    ...binds(socket, options),
    ...peers.map((peer): Event => ({ type: 'connect', socket, peer })),
    ...(['disconnect', 'close'] as const).map((type) => ({ type, socket })),
  ]);
  return [...calls, ...Object.keys(SENDERS).map(datagrams)];
}

/** So many sockets bind alike, and then every other bind() is tried beside them. */
const rivals = (bind: Bind, count: number): Event[] => [
  ...Array.from({ length: count }, (_, socket) => ({ ...bind, socket })),
  ...binds(count, ALL).flatMap((rival): Event[] => [rival, { type: 'close', socket: count }]),
];

/** A tour knows no history. Here sockets come, connect and go, with datagrams after each call. */
function life(bind: Bind): Event[] {
  const peers = PEERS.filter((peer) => HEARS[bind.address].includes(SENDERS[peer].to));
  const calls: Event[] = [
    ...[0, 1, 2].map((socket) => ({ ...bind, socket })),
    { type: 'close', socket: 1 },
    { type: 'connect', socket: 0, peer: peers[0]! },
    { ...bind, socket: 3, ...(bind.reusePort && !bind.device && GROWING) },
    { type: 'connect', socket: 0, peer: peers[1]! },
    { type: 'connect', socket: 2, peer: peers[0]! },
    { type: 'close', socket: 2 },
    { type: 'disconnect', socket: 0 },
  ];
  return peers[0] ? calls.flatMap((call) => [call, ...peers.map(datagrams)]) : [bind];
}

/** Past 10 sockets on a port, bind() searches by address. */
export function scenarios({ sockets, extras }: Size): Event[][] {
  const shared = sockets > 11 && extras > 13 ? binds(0, USUAL.slice(2)) : [];
  return shared.flatMap((bind) => [life(bind), rivals(bind, 1), rivals(bind, 11)]);
}
