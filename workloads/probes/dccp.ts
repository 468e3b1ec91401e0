import { DCCP_TYPES } from '../../kernel/script/constants.ts';
import type { Forgery } from '../../kernel/script/script.ts';
import { COMMON_MOVES, forgeries, listen } from './moves.ts';
import { OVER_IPV6, defineProbe } from './probe.ts';
import {
  ACCEPT,
  ARRIVE,
  LISTEN,
  OPEN,
  REQUESTED,
  RESPONDED,
  SHARED_SCENARIOS,
} from './scenarios.ts';
import { type Move, SOCKETS } from './network.ts';

const { C, S, L } = SOCKETS;
const PRIORITY_POLICY = 1;
const PRIORITY_MESSAGE = 1;
/** Beyond a sequence window of 100, and near enough to be shown as a number. */
const FAR = 1000;

type Type = (typeof DCCP_TYPES)[number];

const forged = (type: Type, shifts?: Omit<Forgery, 'kind'>): Forgery => ({
  kind: DCCP_TYPES.indexOf(type),
  ...shifts,
});

const moves = {
  ...COMMON_MOVES,
  'L  listen(80)': (network) => [network.open('server', L), ...listen(network, L, 4)],
  'C  DCCP_SOCKOPT_CCID 3': ({ script }) =>
    script.setByteOption(C, 'SOL_DCCP', 'DCCP_SOCKOPT_CCID', 3),
  'C  DCCP_SOCKOPT_QPOLICY_ID prio': ({ script }) =>
    script.setOption(C, 'SOL_DCCP', 'DCCP_SOCKOPT_QPOLICY_ID', PRIORITY_POLICY),
  'C  DCCP_SOCKOPT_QPOLICY_TXQLEN 2': ({ script }) =>
    script.setOption(C, 'SOL_DCCP', 'DCCP_SOCKOPT_QPOLICY_TXQLEN', 2),
  'C  SO_SNDBUF at its least': ({ script }) => script.setOption(C, 'SOL_SOCKET', 'SO_SNDBUF', 1),
  'C  sendmsg() with a priority': ({ script }) =>
    script.sendControl(C, 'SOL_DCCP', PRIORITY_MESSAGE, 7),
  'C  getsockopt(DCCP_SOCKOPT_GET_CUR_MPS)': ({ script }) =>
    script.getOption(C, 'SOL_DCCP', 'DCCP_SOCKOPT_GET_CUR_MPS'),
  'S  DCCP_SOCKOPT_SERVER_TIMEWAIT': ({ script }) =>
    script.setOption(S, 'SOL_DCCP', 'DCCP_SOCKOPT_SERVER_TIMEWAIT', 1),
  ...forgeries({
    ...(Object.fromEntries(DCCP_TYPES.map((type) => [type, forged(type)])) as Record<
      Type,
      Forgery
    >),
    'Ack outside the window': forged('Ack', { seqShift: FAR }),
    'Ack from long ago': forged('Ack', { seqShift: -FAR }),
    'Ack of long ago': forged('Ack', { ackShift: -FAR }),
    'Reset outside the window': forged('Reset', { seqShift: FAR }),
    'Sync outside the window': forged('Sync', { seqShift: FAR }),
    'Sync with a wrong ack': forged('Sync', { ackShift: FAR }),
    'Sync with an old number': forged('Sync', { seqShift: -2 }),
    'Close with an old number': forged('Close', { seqShift: -1 }),
    'Close with an old ack': forged('Close', { ackShift: -1 }),
    'Response with a wrong ack': forged('Response', { ackShift: FAR }),
  }),
} satisfies Record<string, Move>;

type Name = keyof typeof moves;
type Steps = readonly (Name | typeof OVER_IPV6)[];

const PARTOPEN: Steps = [...RESPONDED, 'client gets the next packet'];
/** Both ends are OPEN, and each has acknowledged something. */
const BUSY: Steps = [...OPEN, 'S  send(100)', ARRIVE, 'C  recv()', '0.3 s pass', ARRIVE];
/** CCID3 holds packets back only on a slow path. */
const PACED: Steps = [
  ...LISTEN,
  'C  socket(), bind(5000)',
  'C  DCCP_SOCKOPT_CCID 3',
  'C  connect()',
  'server gets the next packet',
  '2 s pass',
  ARRIVE,
  ACCEPT,
  'C  send(100), eight times',
];

const toClient = (...types: Type[]): Name[] =>
  types.map((type) => `client gets a forged ${type}` as const);
const toServer = (...types: Type[]): Name[] =>
  types.map((type) => `server gets a forged ${type}` as const);

/** A socket that is not OPEN has its own code for each type of packet. */
const EVERY_TYPE: Steps[] = (
  [
    ['Data', 'Ack', 'Sync', 'SyncAck', 'Request', 'Response'],
    ['CloseReq', 'CloseReq', 'Close', 'Reset'],
    ['Close', 'Close', 'DataAck', 'Reset'],
    ['Reset', 'Data', 'Request'],
  ] satisfies Type[][]
).flatMap((types): Steps[] => [
  [...REQUESTED, ...toClient(...types), 'C  recv()', '10 s pass'],
  [...PARTOPEN, ...toClient(...types), 'C  recv()', '2 s pass'],
  [...RESPONDED, ...toServer(...types), ACCEPT],
  [...BUSY, ...toServer(...types), 'S  recv()', ...toClient(...types), 'C  recv()'],
  [...OPEN, 'S  close()', ...toServer(...types), 'C  close()', ...toClient(...types)],
]);

const own: Steps[] = [
  ...EVERY_TYPE,
  [
    ...REQUESTED,
    'all packets are lost',
    ...toServer('Reset', 'Ack', 'Close'),
    'client gets a forged Response with a wrong ack',
  ],
  [
    ...PARTOPEN,
    'all packets are lost',
    '2 s pass',
    'C  send(1400)',
    'C  send(100)',
    '10 s pass',
    'C  close()',
    '2 s pass',
  ],
  [
    ...PARTOPEN,
    ...toClient('Request', 'Data', 'Sync', 'Ack'),
    'C  getsockopt(DCCP_SOCKOPT_GET_CUR_MPS)',
    'C  send(1400)',
  ],
  [
    ...BUSY,
    'server gets a forged Ack outside the window',
    'server gets a forged Ack outside the window',
    '0.3 s pass',
    'server gets a forged Reset outside the window',
    ARRIVE,
    'S  send(100)',
  ],
  [
    ...BUSY,
    'server gets a forged Sync with a wrong ack',
    'server gets a forged Sync with an old number',
    'server gets a forged Sync outside the window',
    'S  send(100)',
    ARRIVE,
  ],
  [
    ...BUSY,
    'server gets a forged Close with an old number',
    '0.3 s pass',
    'server gets a forged Close with an old ack',
    'S  poll()',
  ],
  [
    ...OPEN,
    'S  DCCP_SOCKOPT_SERVER_TIMEWAIT',
    'S  close()',
    'C  close()',
    ARRIVE,
    '10 s pass',
    '70 s pass',
  ],
  [
    ...OPEN,
    'S  close()',
    'all packets are lost',
    '200 s pass',
    '200 s pass',
    '200 s pass',
    '200 s pass',
  ],
  [
    ...BUSY,
    'server gets a forged Ack from long ago',
    '0.3 s pass',
    'server gets a forged Ack of long ago',
  ],
  [...BUSY, 'S  send(100)', ARRIVE, 'server gets a forged Close with an old ack'],
  [OVER_IPV6, ...OPEN, 'S  close()', ARRIVE, 'C  recv()', ARRIVE, ...toClient('Data')],

  [
    ...OPEN,
    'C  sendmsg() with a priority',
    'C  DCCP_SOCKOPT_QPOLICY_TXQLEN 2',
    'C  send(100), eight times',
    ARRIVE,
  ],
  [
    ...LISTEN,
    'C  socket(), bind(5000)',
    'C  DCCP_SOCKOPT_QPOLICY_ID prio',
    'C  connect()',
    ARRIVE,
    'C  send(100), eight times',
    'C  sendmsg() with a priority',
    '10 s pass',
  ],
  [
    ...OPEN,
    'C  SO_SNDBUF at its least',
    'C  send(100), eight times',
    'C  send(), blocking',
    'C  connect(AF_UNSPEC)',
  ],
  [...PACED, '2 s pass', 'C  close(), SO_LINGER 20 s', '2 s pass', '70 s pass'],
  [...PACED, 'C  close(), SO_LINGER 20 s', 'C  gets a signal', '2 s pass'],
  [...PACED, 'C  close()', '10 s pass'],
  [...PACED, 'C  connect(AF_UNSPEC)', '10 s pass'],
];

export const dccpProbe = defineProbe({
  name: 'dccp-probe',
  needs: ['IP_DCCP', 'IP_DCCP_CCID3'],
  protocol: 'DCCP',
  moves,
  scenarios: [...SHARED_SCENARIOS, ...own].map((steps): Steps => [
    ...steps,
    'nstat on the client, and on the server',
  ]),
});
