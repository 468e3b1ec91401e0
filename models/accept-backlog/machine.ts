import { assign, enqueueActions, setup } from 'xstate';
import { defineModel } from '../../checker/define/model.ts';

export const CLIENTS = ['A', 'B', 'C', 'D', 'E', 'F'] as const;
export type Client = (typeof CLIENTS)[number];

export type Event =
  /** The first call, or a later one that changes the backlog. */
  | { type: 'listen'; backlog: number }
  /** Its SYN arrives: the first, or a retransmitted one. */
  | { type: 'connect' | 'repeatSyn'; client: Client }
  /** Its ACK of the SYN-ACK arrives, for the first time or again. */
  | { type: 'ack'; client: Client }
  | { type: 'accept' };

export type Observation =
  | { type: 'serverSends'; client: Client; segment: 'SYN-ACK' | 'RST' }
  | { type: 'queued' }
  | { type: 'accepted'; client: Client }
  | { type: 'failed'; error: string };

export interface Size {
  readonly clients: number;
  readonly backlog: number;
}

export interface Context {
  /** sk_max_ack_backlog */
  readonly backlog: number;
  readonly started: number;
  /** Clients whose SYN was dropped, those with a request socket, and the accept queue. */
  readonly unanswered: readonly Client[];
  readonly requests: readonly Client[];
  readonly queue: readonly Client[];
}

const without = (clients: readonly Client[], client: Client): Client[] =>
  clients.filter((each) => each !== client);
const plus = (clients: readonly Client[], client: Client): Client[] =>
  [...without(clients, client), client].sort();

export type Actions = {
  setBacklog: number;
  receiveSyn: Client;
  receiveAck: Client;
  accept: undefined;
};

const machine = setup({
  types: {} as { context: Context; events: Event; emitted: Observation; input: Size },
  guards: {
    acceptQueueIsFull: ({ context }) => context.queue.length > context.backlog,

    requestQueueIsFull: ({ context }) => context.requests.length > context.backlog,
  },
})
  .extend<Actions>({
    actions: {
      setBacklog: assign((_, backlog) => ({ backlog })),

      receiveSyn: enqueueActions(
        ({ context: { requests, unanswered }, enqueue, check }, client) => {
          if (
            !requests.includes(client) &&
            (check('requestQueueIsFull') || check('acceptQueueIsFull'))
          ) {
            enqueue.assign({ unanswered: plus(unanswered, client) });
            return;
          }
          enqueue.assign({
            unanswered: without(unanswered, client),
            requests: plus(requests, client),
          });
          enqueue.emit({ type: 'serverSends', client, segment: 'SYN-ACK' });
        },
      ),

      receiveAck: enqueueActions(({ context: { requests, queue }, enqueue, check }, client) => {
        // The request stays, for the client's next try.
        if (check('acceptQueueIsFull')) return;
        enqueue.assign({ requests: without(requests, client), queue: [...queue, client] });
        enqueue.emit({ type: 'queued' });
      }),

      accept: enqueueActions(({ context, enqueue }) => {
        const [client, ...queue] = context.queue;
        enqueue.assign({ queue });
        enqueue.emit(client ? { type: 'accepted', client } : { type: 'failed', error: 'EAGAIN' });
      }),
    },
  })
  .createMachine({
    id: 'accept-backlog',
    context: { backlog: 0, started: 0, unanswered: [], requests: [], queue: [] },
    on: {
      listen: {
        target: '.listening',
        actions: { type: 'setBacklog', params: ({ event }) => event.backlog },
      },
    },
    initial: 'closed',
    states: {
      closed: {},
      listening: {
        on: {
          connect: {
            guard: ({ context, event }) => event.client === CLIENTS[context.started],
            actions: [
              assign({ started: ({ context }) => context.started + 1 }),
              { type: 'receiveSyn', params: ({ event }) => event.client },
            ],
          },
          repeatSyn: {
            guard: ({ context, event }) =>
              context.unanswered.includes(event.client) || context.requests.includes(event.client),
            actions: { type: 'receiveSyn', params: ({ event }) => event.client },
          },
          ack: {
            guard: ({ context, event }) => context.requests.includes(event.client),
            actions: { type: 'receiveAck', params: ({ event }) => event.client },
          },
          accept: { actions: 'accept' },
        },
      },
    },
  });

export default defineModel({
  name: 'accept-backlog',
  summary: 'How many connections a TCP listener queues',
  machine,
  parameters: {
    clients: {
      summary: 'clients of the listener',
      default: 5,
      conformance: 3,
      walks: 6,
      min: 2,
      max: CLIENTS.length,
    },
    backlog: { summary: 'the largest argument of listen()', default: 3, conformance: 2 },
  },
  events: ({ clients, backlog }): Event[] => [
    ...Array.from({ length: backlog + 1 }, (_, each) => ({
      type: 'listen' as const,
      backlog: each,
    })),
    ...CLIENTS.slice(0, clients).flatMap((client) =>
      (['connect', 'repeatSyn', 'ack'] as const).map((type) => ({ type, client })),
    ),
    { type: 'accept' },
  ],
  kernel: {
    acceptQueueIsFull: ['include/net/sock.h:sk_acceptq_is_full'],
    requestQueueIsFull: ['include/net/inet_connection_sock.h:inet_csk_reqsk_queue_is_full'],
    setBacklog: ['net/ipv4/af_inet.c:__inet_listen_sk'],
    receiveSyn: ['net/ipv4/tcp_input.c:tcp_conn_request'],
    receiveAck: [
      'net/ipv4/tcp_ipv4.c:tcp_v4_syn_recv_sock',
      'net/ipv4/inet_connection_sock.c:inet_csk_reqsk_queue_add',
    ],
    accept: ['net/ipv4/inet_connection_sock.c:inet_csk_accept'],
  },
  describeEvent(event) {
    if (event.type === 'listen') return `server  listen(${event.backlog})`;
    if (event.type === 'accept') return 'server  accept()';
    return `${event.client}  ${{ connect: 'connect(): its SYN arrives', repeatSyn: 'its SYN arrives again', ack: 'its ACK arrives' }[event.type]}`;
  },
  describeObservation(seen) {
    if (seen.type === 'serverSends')
      return `server > ${seen.client}: Flags ${seen.segment === 'RST' ? '[R]' : '[S.]'}`;
    return seen.type === 'queued'
      ? 'the accept queue grows'
      : `= ${seen.type === 'accepted' ? seen.client : seen.error}`;
  },
});
