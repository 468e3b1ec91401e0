// The first moves of a fresh trace, which bring its sockets into a state worth exploring.
import type { Kind, Move, Piece } from '../moves/move.ts';
import type { MoveMaker } from './moves.ts';
import { type Flow, flowAfter, peerAddress, segment, syn } from './peer-moves.ts';
import { ANY, LOOPBACK, PORT, address, isInet, value, versionOf } from './values.ts';

const [A, B, C] = [0, 1, 2];
/** On every listener, for client and server, without a cookie. */
const FAST_OPEN_EVERYWHERE = 0x607;

const option = (socket: number, level: string, name: string, pieces: Piece[] = [1]): Move => ({
  type: 'setsockopt',
  socket,
  level,
  name,
  value: pieces,
});
const sysctl = (name: string, number: number): Move => ({
  type: 'sysctl',
  name: `ipv4/${name}`,
  values: [number],
});

export function opening(maker: MoveMaker): Move[] {
  const { dice } = maker;
  const kind = maker.kind();
  const ip = versionOf(kind);
  const open = (socket: number, own: Kind = kind): Move[] => [
    { type: 'socket', socket, kind: own },
    ...dice.some(0, dice.pick([0, 1, 2]), () => maker.setOption(socket, own)),
    ...(dice.chance(0.12) ? maker.askToBeTold(socket, own) : []),
  ];
  const local = isInet(kind)
    ? { host: dice.pick([ANY[ip], LOOPBACK[ip]]), port: PORT }
    : address(dice, kind, 'local');
  const remote = isInet(kind) ? { host: LOOPBACK[ip], port: PORT } : local;
  const bind = (socket: number, to = local): Move => ({ type: 'bind', socket, address: to });
  const connect = (socket: number, to = remote): Move => ({ type: 'connect', socket, address: to });
  const listen = (socket: number): Move => ({
    type: 'listen',
    socket,
    backlog: dice.pick([0, 1, 5, 5]),
  });
  const shared = (socket: number): Move =>
    option(
      socket,
      'SOL_SOCKET=1',
      dice.pick(['SO_REUSEPORT=15', 'SO_REUSEPORT=15', 'SO_REUSEADDR=2']),
    );
  const roundTrip = (): Move => ({ type: 'wait', ms: dice.pick([10, 20, 100]) });
  const flight = (socket: number): Move[] =>
    dice.chance(0.6)
      ? [
          { type: 'send', socket, length: dice.pick([1000, 4000, 10_000, 10_000, 30_000]) },
          roundTrip(),
        ]
      : [];

  const connected = (first: (socket: number) => Move[] = () => []): Move[] => [
    ...[...open(A), ...first(A), bind(A), listen(A)],
    ...[...open(B), ...first(B), connect(B)],
    ...(dice.chance(0.85) ? [{ type: 'accept', socket: A, into: C } as const] : []),
  ];
  const signed = (): Move[] => {
    const key = value(dice, 'TCP_MD5SIG=14', kind);
    return connected((socket) => [option(socket, 'SOL_TCP=6', 'TCP_MD5SIG=14', key)]);
  };
  const toPeer = (): Move[] => {
    const flow: Flow = { known: true, ip, flow: 0 };
    const early: Move = {
      type: 'send',
      socket: A,
      length: dice.size(),
      flags: ['MSG_FASTOPEN=536870912'],
      to: peerAddress(ip),
    };
    const answers = dice.pick<('S' | 'S.')[]>([
      ['S.'],
      ['S.'],
      ['S.'],
      ['S.'],
      ['S.'],
      ['S'],
      ['S', 'S.'],
      [],
    ]);
    return [
      ...open(A),
      dice.chance(0.15) ? early : connect(A, peerAddress(ip)),
      roundTrip(),
      ...answers.map((flags) => syn(dice, flow, flags)),
      ...flight(A),
    ];
  };
  const fromPeer = (): Move[] => {
    const start = [
      ...open(A),
      bind(A, { host: ANY[ip], port: PORT }),
      listen(A),
      syn(dice, { known: true, ip: dice.pick([ip, ip, 4]), flow: 0, port: PORT }, 'S'),
    ];
    return dice.chance(0.2)
      ? start
      : [
          ...start,
          roundTrip(),
          segment(flowAfter(start, ip)),
          { type: 'accept', socket: A, into: B },
          ...flight(B),
        ];
  };
  const group = (): Move[] => {
    const members = [A, B].flatMap((socket) => [
      ...open(socket),
      shared(socket),
      bind(socket),
      ...(kind.startsWith('udp') ? [] : [listen(socket)]),
    ]);
    const selector = 'SO_ATTACH_REUSEPORT_CBPF=51';
    const selecting = dice.some(0, 1, () =>
      option(A, 'SOL_SOCKET=1', selector, value(dice, selector, kind)),
    );
    const leaving = dice.some(0, 2, (): Move =>
      dice.pick([{ type: 'shutdown', socket: A, how: 2 }, listen(A), { type: 'close', socket: B }]),
    );
    return [
      sysctl('tcp_migrate_req', dice.int(0, 1)),
      ...members,
      ...selecting,
      ...open(C),
      connect(C),
      ...leaving,
    ];
  };
  const datagrams = (): Move[] => [
    ...open(A),
    bind(A),
    ...open(B),
    connect(B),
    ...maker.send(B, kind),
  ];
  const alone = (): Move[] => open(A);
  const sending = (): Move[] => [
    ...open(A),
    ...(isInet(kind) ? [connect(A, dice.pick([peerAddress(ip), remote]))] : []),
    ...maker.send(A, kind),
  ];
  const pair = (): Move[] => [
    { type: 'socketpair', socket: A, other: B, kind },
    ...maker.send(A, kind),
  ];
  const watching = (): Move[] => [
    ...open(A),
    ...open(B, ip === 4 ? 'udp4' : 'udp6'),
    connect(B, dice.pick([peerAddress(ip), { host: LOOPBACK[ip], port: PORT }])),
    { type: 'send', socket: B, length: 100 },
  ];
  const asking = (): Move[] => {
    const own =
      kind === 'netlinkGeneric' &&
      maker.hints.requests.length > 0 &&
      !dice.pick(maker.hints.requests).family
        ? 'netlinkRoute'
        : kind;
    return [...open(A, own), ...maker.send(A, own)];
  };

  const byKind: [RegExp, (() => Move[])[]][] = [
    [
      /^tcp/,
      [
        connected,
        connected,
        toPeer,
        toPeer,
        toPeer,
        toPeer,
        fromPeer,
        fromPeer,
        fromPeer,
        group,
        alone,
        dice.pick([signed, alone]),
      ],
    ],
    [/^dccp/, [connected, connected, alone]],
    [/^udp/, [datagrams, datagrams, datagrams, group, sending, sending, alone]],
    [/^unixS/, [connected, pair, pair, alone]],
    [/^unix/, [datagrams, pair, alone]],
    [/^netlinkUser/, [datagrams, alone]],
    [/^netlink/, [asking]],
    [/./, [sending, sending, watching, alone]],
  ];
  const features = [
    sysctl('tcp_ecn', 1),
    sysctl('tcp_ecn', 1),
    sysctl('tcp_fastopen', FAST_OPEN_EVERYWHERE),
    sysctl('tcp_syncookies', dice.pick([1, 2])),
  ];
  return [
    ...(kind.startsWith('tcp') && dice.chance(0.35) ? [dice.pick(features)] : []),
    ...dice.some(0, dice.pick([0, 1, 1]), () => maker.sysctl(kind)),
    ...dice.pick(byKind.find(([kinds]) => kinds.test(kind))![1])(),
  ];
}
