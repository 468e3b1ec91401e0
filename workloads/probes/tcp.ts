import { TCP_FLAGS } from '../../kernel/script/constants.ts';
import type { Reply } from '../../kernel/script/reply.ts';
import { COMMON_MOVES, acceptFrom, forgeries, listen, quietly } from './moves.ts';
import { OVER_IPV6, defineProbe } from './probe.ts';
import { ARRIVE, LISTEN, LOST, OPEN, REQUESTED, RESPONDED, SHARED_SCENARIOS } from './scenarios.ts';
import { type Move, PORTS, SOCKETS, type Network } from './network.ts';

const { C, L, M } = SOCKETS;
const { SYN, ACK, RST, FIN } = TCP_FLAGS;
/** A group must grow twice to hold these. */
const LARGE_GROUP = 270;
/** For client and server, on every listener, without a cookie. */
const FAST_OPEN_EVERYWHERE = 0x607;

function openListener(network: Network, socket: number, prepare?: () => Reply): Reply[] {
  network.open('server', socket);
  network.script.setOption(socket, 'SOL_SOCKET', 'SO_REUSEPORT', 1);
  return [...(prepare ? [prepare()] : []), ...listen(network, socket, 1)];
}

const setting = (name: string, value: number): Move =>
  quietly((network) => [
    network.on('client').sysctl(name, value),
    network.on('server').sysctl(name, value),
  ]);

const deferFor =
  (seconds: number): Move =>
  ({ script }) => [
    script.setOption(L, 'IPPROTO_TCP', 'TCP_DEFER_ACCEPT', seconds),
    script.getOption(L, 'IPPROTO_TCP', 'TCP_DEFER_ACCEPT'),
  ];

// A group picks its member by a random hash, so no move leaves both L and M listening.
const moves = {
  ...COMMON_MOVES,
  'L  listen(80)': (network) => (network.script.close(M), openListener(network, L)),
  'L  listen(), backlog 16': ({ script }) => (script.close(M), script.listen(L, 16)),
  'L  listen(), backlog 1': ({ script }) => (script.close(M), script.listen(L, 1)),
  'L  TCP_SAVE_SYN': ({ script }) => script.setOption(L, 'IPPROTO_TCP', 'TCP_SAVE_SYN', 1),
  'L  SO_ATTACH_REUSEPORT_CBPF': ({ script }) => script.attachSelector(L),
  'L  shutdown()': ({ script }) => script.shutdown(L, 'SHUT_RDWR'),
  'M  listen(80), and L shuts down': (network) => [
    ...openListener(network, M),
    network.script.shutdown(L, 'SHUT_RDWR'),
  ],
  'M  listen(80), and L closes': (network) => [
    ...openListener(network, M),
    network.script.close(L),
  ],
  'M  listen(80) for another CPU, and L closes': (network) => [
    ...openListener(network, M, () =>
      network.script.setOption(M, 'SOL_SOCKET', 'SO_INCOMING_CPU', 1),
    ),
    network.script.close(L),
  ],
  'L  listen() again, and M shuts down': ({ script }) => [
    script.listen(L, 1),
    script.shutdown(M, 'SHUT_RDWR'),
  ],
  'M  accept() gives S': acceptFrom(M),
  '270 more listen on the port, and close': (network) =>
    network.on('server').crowdPort(network.family, PORTS.server, LARGE_GROUP),
  'L  SO_INCOMING_CPU is this CPU': ({ script }) =>
    script.setOption(L, 'SOL_SOCKET', 'SO_INCOMING_CPU', 0),
  'L  SO_INCOMING_CPU is another CPU': ({ script }) =>
    script.setOption(L, 'SOL_SOCKET', 'SO_INCOMING_CPU', 1),
  'L  TCP_DEFER_ACCEPT 3 s': deferFor(3),
  'L  TCP_DEFER_ACCEPT 1000 s': deferFor(1000),
  'L  TCP_SYNCNT 1': ({ script }) => script.setOption(L, 'IPPROTO_TCP', 'TCP_SYNCNT', 1),
  'C  TCP_FASTOPEN_CONNECT': ({ script }) =>
    script.setOption(C, 'IPPROTO_TCP', 'TCP_FASTOPEN_CONNECT', 1),
  'sysctl tcp_migrate_req=1': setting('ipv4/tcp_migrate_req', 1),
  'sysctl tcp_abort_on_overflow=1': setting('ipv4/tcp_abort_on_overflow', 1),
  'sysctl tcp_timestamps=0': setting('ipv4/tcp_timestamps', 0),
  'sysctl tcp_fastopen=0x607': setting('ipv4/tcp_fastopen', FAST_OPEN_EVERYWHERE),
  ...forgeries({
    SYN: { kind: SYN },
    ACK: { kind: ACK },
    FIN: { kind: FIN | ACK },
    RST: { kind: RST },
    'SYN-ACK': { kind: SYN | ACK, seqShift: -1 },
    'segment without flags': { kind: 0 },
    'RST inside the window': { kind: RST, seqShift: 5 },
    'ACK of too much': { kind: ACK, ackShift: 1 },
    'ACK outside the window': { kind: ACK, seqShift: 1_000_000 },
    'ACK with an old timestamp': { kind: ACK, ageMs: 5000 },
  }),
} satisfies Record<string, Move>;

type Steps = readonly (keyof typeof moves | typeof OVER_IPV6)[];

const CONNECT: Steps = ['C  socket(), bind(5000)', 'C  connect()'];
const MIGRATING: Steps = ['sysctl tcp_migrate_req=1', ...RESPONDED];
const FAST_OPEN: Steps = [
  'sysctl tcp_fastopen=0x607',
  ...LISTEN,
  'L  listen(), backlog 16',
  'C  socket(), bind(5000)',
  'C  TCP_FASTOPEN_CONNECT',
  'C  connect()',
];

const CROWDED: Steps = [...LISTEN, 'L  listen(), backlog 16', 'twelve more start to connect', LOST];
const OVERFLOWING: Steps = [
  ...LISTEN,
  'L  listen(), backlog 16',
  ...CONNECT,
  'server gets the next packet',
  LOST,
  'two more clients connect',
  'L  listen(), backlog 1',
  'server gets a forged ACK',
];

const seconds = (count: number): Steps => Array(count / 2).fill('2 s pass');

const HALF_OPEN: Steps[] = [
  ['server gets a forged RST', ARRIVE],
  ['server gets a forged RST inside the window', 'server gets a forged SYN', ARRIVE],
  ['server gets a forged ACK of too much', 'server gets a forged segment without flags'],
  ['server gets a forged ACK outside the window', 'server gets a forged SYN-ACK', ARRIVE],
  ['server gets a forged ACK with an old timestamp', '70 s pass'],
  ['10 s pass', 'server gets a forged ACK with an old timestamp', 'server gets a forged FIN'],
  ['2 s pass', 'server gets the next packet', '2 s pass', ARRIVE, 'L  accept() gives S'],
  ['0.3 s pass', ARRIVE, 'L  accept() gives S', 'S  send(100)', '10 s pass'],
  ['server gets a forged ACK', 'L  accept() gives S', 'S  send(100)'],
  ['L  TCP_SYNCNT 1', '2 s pass', '10 s pass'],
  ['L  close()', '2 s pass', ARRIVE],
];

const own: Steps[] = [
  ...HALF_OPEN.map((steps): Steps => [...RESPONDED, ...steps]),
  [...REQUESTED, 'client gets a forged SYN', 'client gets a forged RST', '2 s pass'],
  [
    ...OPEN,
    'server gets a forged SYN',
    'client gets a forged RST inside the window',
    'client gets a forged ACK of too much',
    'server gets a forged ACK with an old timestamp',
    'client gets a forged RST',
    'C  recv()',
  ],
  ['sysctl tcp_timestamps=0', ...OPEN, 'C  send(3000)', ARRIVE, 'S  recv()'],

  [
    ...LISTEN,
    'L  TCP_DEFER_ACCEPT 3 s',
    ...CONNECT,
    ARRIVE,
    '2 s pass',
    '2 s pass',
    ARRIVE,
    'L  accept() gives S',
  ],
  [
    ...LISTEN,
    'L  TCP_DEFER_ACCEPT 1000 s',
    ...CONNECT,
    ARRIVE,
    '200 s pass',
    'C  send(100)',
    ARRIVE,
  ],
  [...RESPONDED, 'two more clients connect', ARRIVE, '2 s pass', 'L  accept() gives S', ARRIVE],
  // Young requests, as old ones time out for the third and the fourth time, decide how long those stay.
  [
    ...CROWDED,
    ...seconds(6),
    '0.3 s pass',
    '0.3 s pass',
    'three more start to connect',
    ...seconds(8),
    '0.3 s pass',
    'three more start to connect',
    '2 s pass',
    '70 s pass',
  ],
  [...CROWDED, '10 s pass'],
  [...OVERFLOWING, '10 s pass'],
  ['sysctl tcp_abort_on_overflow=1', ...OVERFLOWING],
  [...OVERFLOWING.toSpliced(-1, 0, 'L  TCP_DEFER_ACCEPT 3 s', ...seconds(4)), '10 s pass'],

  [...LISTEN, 'L  SO_INCOMING_CPU is another CPU', ...CONNECT, ARRIVE, 'L  accept() gives S'],
  [
    ...LISTEN,
    'L  SO_INCOMING_CPU is this CPU',
    '270 more listen on the port, and close',
    ...CONNECT,
    ARRIVE,
    'L  shutdown()',
    'L  listen(), backlog 16',
  ],
  [
    ...MIGRATING,
    'M  listen(80), and L closes',
    '2 s pass',
    '2 s pass',
    ARRIVE,
    'M  accept() gives S',
  ],
  [
    ...MIGRATING,
    'M  listen(80), and L shuts down',
    ARRIVE,
    'L  listen() again, and M shuts down',
    'L  accept() gives S',
  ],
  [
    ...MIGRATING,
    LOST,
    '10 s pass',
    '10 s pass',
    '10 s pass',
    '10 s pass',
    'M  listen(80), and L closes',
    '70 s pass',
  ],
  [...MIGRATING, 'M  listen(80) for another CPU, and L closes', ARRIVE, 'M  accept() gives S'],
  [
    ...MIGRATING,
    'L  SO_ATTACH_REUSEPORT_CBPF',
    'M  listen(80), and L closes',
    ARRIVE,
    'M  accept() gives S',
  ],
  [
    ...MIGRATING,
    'L  TCP_SYNCNT 1',
    'L  shutdown()',
    'L  listen(), backlog 1',
    'M  listen(80), and L shuts down',
    '10 s pass',
    'three more start to connect',
    'L  listen() again, and M shuts down',
    'three more start to connect',
  ],
  [
    'sysctl tcp_migrate_req=1',
    ...LISTEN,
    'L  TCP_SAVE_SYN',
    ...CONNECT,
    'server gets the next packet',
    'M  listen(80), and L closes',
    '2 s pass',
    ARRIVE,
  ],
  [
    OVER_IPV6,
    ...MIGRATING,
    'L  shutdown()',
    'L  listen(), backlog 16',
    ARRIVE,
    'L  accept() gives S',
  ],

  [
    ...FAST_OPEN,
    'C  connect()',
    'C  send(100)',
    ARRIVE,
    'L  accept() gives S',
    'S  recv()',
    'C  connect()',
  ],
  [
    ...FAST_OPEN,
    'C  send(), blocking',
    'server gets the next packet',
    'L  accept() gives S',
    'server gets a forged RST',
    'S  recv()',
    'S  recv()',
  ],
  [
    ...FAST_OPEN,
    'C  send(100)',
    'server gets a copy of the next packet',
    '0.3 s pass',
    'server gets the next packet',
    '2 s pass',
    ARRIVE,
  ],
];

export const tcpProbe = defineProbe({
  name: 'tcp-probe',
  needs: [],
  protocol: 'TCP',
  moves,
  scenarios: [...SHARED_SCENARIOS, ...own].map((steps): Steps => [
    ...steps,
    'nstat on the client, and on the server',
  ]),
});
