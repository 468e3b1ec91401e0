import { assign, emit, enqueueActions, setup } from 'xstate';
import { defineModel } from '../../checker/define/model.ts';
import { type Constants, periodOf, timeoutAfter, timeoutsFor } from './timing.ts';
import {
  CLIENTS,
  type Client,
  type Event,
  LONGEST_WAIT,
  type Observation,
  RETRIES,
  SINGLE_TIMEOUTS,
  type Segment,
  VALUES,
  describeEvent,
  describeObservation,
} from './vocabulary.ts';

export interface Size {
  readonly clients: number;
  readonly losses: number;
  readonly sharedUpTo: number;
}

/** struct request_sock */
export interface Request {
  readonly timeouts: number;
  readonly acked: boolean;
}

export interface Connection {
  readonly client: 'idle' | 'connecting' | 'silent' | 'spoke' | 'done';
  readonly request: Request | null;
  readonly wire: Segment | null;
}

export interface Context {
  readonly size: Size;
  readonly constants: Constants;
  readonly value: number;
  /** rskq_defer_accept: one for all of the listener's requests. */
  readonly limit: number;
  readonly connections: readonly Connection[];
  /** Since the live requests began, which they did together. */
  readonly waits: number;
  readonly elapsed: number;
  readonly lost: number;
}

const IDLE: Connection = { client: 'idle', request: null, wire: null };
const DONE: Connection = { ...IDLE, client: 'done' };
const TODAY: Constants = { firstTimeout: 1, counterBits: 7, largestValue: Infinity };

export const connectionOf = (context: Context, client: Client): Connection =>
  context.connections[CLIENTS.indexOf(client)]!;

export function updated(
  context: Context,
  client: Client,
  change: Partial<Connection>,
): Pick<Context, 'connections'> {
  const connection = { ...connectionOf(context, client), ...change };
  return { connections: context.connections.with(CLIENTS.indexOf(client), connection) };
}

const quiet = ({ connections }: Context): boolean => connections.every(({ wire }) => wire === null);
const live = ({ connections }: Context): Connection[] =>
  connections.filter(({ request }) => request);
const started = ({ connections }: Context): number =>
  connections.filter(({ client }) => client !== 'idle').length;

/** Each action's parameter. */
export type Actions = {
  setConstants: undefined;
  setOption: number;
  getOption: undefined;
  deferRequest: Client;
  checkRequest: Client;
  fireTimers: { untilSent: boolean };
};

const machine = setup({
  types: {} as { context: Context; events: Event; emitted: Observation; input: Size },
  guards: {
    dropsBareAck: ({ context }, request: Request) => request.timeouts < context.limit,

    expires: ({ context }, { timeouts, acked }: Request) =>
      timeouts >= RETRIES && (!acked || timeouts >= context.limit),

    resends: ({ context }, { timeouts, acked }: Request) => !acked || timeouts >= context.limit - 1,
  },
})
  .extend<Actions>({
    actions: {
      setConstants: assign({ constants: TODAY }),

      setOption: assign(({ context }, seconds) => ({
        limit: timeoutsFor(seconds, context.constants),
      })),

      getOption: emit(({ context }) => ({
        type: 'setting' as const,
        seconds: periodOf(context.limit, context.constants),
      })),

      deferRequest: assign(({ context }, client) =>
        updated(context, client, {
          request: { ...connectionOf(context, client).request!, acked: true },
        }),
      ),

      checkRequest: enqueueActions(({ context, enqueue, check }, client) => {
        const { request, wire } = connectionOf(context, client);
        if (request && wire === 'bare ACK' && check({ type: 'dropsBareAck', params: request })) {
          enqueue.assign(updated(context, client, { wire: null }));
          enqueue({ type: 'deferRequest', params: client });
          return;
        }
        enqueue.emit(
          request ? { type: 'accepted', client } : { type: 'serverSends', client, segment: 'RST' },
        );
        enqueue.assign(updated(context, client, DONE));
      }),

      fireTimers: enqueueActions(({ context, enqueue, check }, { untilSent }) => {
        const { constants, value } = context;
        const fire = (connection: Connection): Connection => {
          const { request } = connection;
          if (!request) return connection;
          if (check({ type: 'expires', params: request })) {
            return connection.client === 'connecting' ? DONE : { ...connection, request: null };
          }
          const timeouts = (request.timeouts + 1) % 2 ** constants.counterBits;
          const wire = check({ type: 'resends', params: request }) ? 'SYN-ACK' : null;
          return { ...connection, request: { ...request, timeouts }, wire };
        };
        let now = context;
        let seconds = 0;
        for (
          let turn = 0;
          turn < (untilSent ? 256 : 1) && quiet(now) && live(now).length > 0;
          turn++
        ) {
          seconds += timeoutAfter(live(now)[0]!.request!.timeouts, constants);
          now = { ...context, connections: now.connections.map(fire) };
        }
        if (untilSent && quiet(now)) seconds = LONGEST_WAIT;
        const elapsed = Math.min(context.elapsed + seconds, value);
        const waits = Math.min(context.waits + 1, SINGLE_TIMEOUTS);
        enqueue.assign({ connections: now.connections, elapsed, waits });
        enqueue.emit(
          untilSent
            ? { type: 'waitedLong', valuePassed: elapsed >= value }
            : { type: 'waited', seconds },
        );
        now.connections.forEach(({ wire }, index) => {
          if (wire)
            enqueue.emit({ type: 'serverSends', client: CLIENTS[index]!, segment: 'SYN-ACK' });
        });
      }),
    },
  })
  .createMachine({
    id: 'defer-accept',
    context: ({ input }) => ({
      size: input,
      constants: TODAY,
      value: 0,
      limit: 0,
      connections: Array<Connection>(input.clients).fill(IDLE),
      waits: 0,
      elapsed: 0,
      lost: 0,
    }),
    entry: 'setConstants',
    initial: 'closed',
    states: {
      closed: {
        on: {
          listen: {
            guard: ({ context, event }) => event.seconds <= context.constants.largestValue,
            target: 'listening',
            actions: [
              assign({ value: ({ event }) => event.seconds }),
              { type: 'setOption', params: ({ event }) => event.seconds },
              'getOption',
            ],
          },
        },
      },
      listening: {
        on: {
          getsockopt: { guard: ({ context }) => quiet(context), actions: 'getOption' },
          connect: {
            guard: ({ context, event }) =>
              connectionOf(context, event.client).client === 'idle' &&
              quiet(context) &&
              (context.waits === 0 || live(context).length === 0) &&
              (started(context) === 0 ||
                (context.value <= context.size.sharedUpTo && context.lost <= context.size.losses)),
            actions: enqueueActions(({ context, event: { client }, enqueue }) => {
              const request = { timeouts: 0, acked: false };
              enqueue.assign({
                ...updated(context, client, { client: 'connecting', request, wire: 'SYN-ACK' }),
                waits: 0,
                elapsed: 0,
              });
              enqueue.emit({ type: 'serverSends', client, segment: 'SYN-ACK' });
            }),
          },
          speak: {
            guard: ({ context, event }) =>
              quiet(context) && connectionOf(context, event.client).client === 'silent',
            actions: assign(({ context, event }) =>
              updated(context, event.client, { client: 'spoke', wire: event.with }),
            ),
          },
          deliver: {
            guard: ({ context, event }) => connectionOf(context, event.client).wire !== null,
            actions: enqueueActions(({ context, event: { client }, enqueue }) => {
              const connection = connectionOf(context, client);
              enqueue.emit({ type: 'arrives', client, segment: connection.wire! });
              if (connection.wire !== 'SYN-ACK') enqueue({ type: 'checkRequest', params: client });
              else if (connection.client === 'spoke')
                enqueue.assign(updated(context, client, { wire: 'later ACK' }));
              else enqueue.assign(updated(context, client, { client: 'silent', wire: 'bare ACK' }));
            }),
          },
          drop: {
            guard: ({ context, event }) =>
              connectionOf(context, event.client).wire !== null &&
              (started(context) === 1 || context.lost < context.size.losses),
            actions: assign(({ context, event }) => ({
              ...updated(context, event.client, { wire: null }),
              lost:
                context.value > context.size.sharedUpTo
                  ? 0
                  : Math.min(context.lost + 1, context.size.losses + 1),
            })),
          },
          timeout: {
            guard: ({ context }) =>
              quiet(context) && live(context).length > 0 && context.waits < SINGLE_TIMEOUTS,
            actions: { type: 'fireTimers', params: { untilSent: false } },
          },
          longWait: {
            // A client whose data is never acknowledged gives up long before.
            guard: ({ context }) =>
              quiet(context) &&
              context.waits === SINGLE_TIMEOUTS &&
              live(context).some(({ client }) => client === 'silent'),
            actions: { type: 'fireTimers', params: { untilSent: true } },
          },
        },
      },
    },
  });

export default defineModel({
  name: 'defer-accept',
  summary: 'When a listener with TCP_DEFER_ACCEPT takes a connection',
  machine,
  parameters: {
    clients: {
      summary: 'clients of the one listener',
      default: 2,
      walks: 3,
      min: 1,
      max: CLIENTS.length,
    },
    losses: {
      summary: 'packets lost among several clients; a lone one can lose any',
      default: 3,
      conformance: 0,
      walks: 4,
    },
    sharedUpTo: {
      summary: 'the largest value that several clients meet',
      default: 100,
      conformance: 4,
      walks: 100,
      max: 100,
    },
  },
  events: ({ clients }): Event[] => [
    ...VALUES.map((seconds) => ({ type: 'listen' as const, seconds })),
    { type: 'getsockopt' },
    ...CLIENTS.slice(0, clients).flatMap((client): Event[] => [
      { type: 'connect', client },
      { type: 'deliver', client },
      { type: 'drop', client },
    ]),
    { type: 'timeout' },
    { type: 'longWait' },
    ...CLIENTS.slice(0, clients).flatMap((client): Event[] => [
      { type: 'speak', client, with: 'data' },
      { type: 'speak', client, with: 'FIN' },
    ]),
  ],
  kernel: {
    setOption: ['net/ipv4/tcp.c:secs_to_retrans', 'net/ipv4/tcp.c:do_tcp_setsockopt'],
    getOption: ['net/ipv4/tcp.c:retrans_to_secs', 'net/ipv4/tcp.c:do_tcp_getsockopt'],
    dropsBareAck: ['net/ipv4/tcp_minisocks.c:tcp_check_req'],
    deferRequest: ['net/ipv4/tcp_minisocks.c:tcp_check_req'],
    expires: ['net/ipv4/inet_connection_sock.c:syn_ack_recalc'],
    resends: ['net/ipv4/inet_connection_sock.c:syn_ack_recalc'],
    fireTimers: ['net/ipv4/inet_connection_sock.c:reqsk_timer_handler'],
  },
  interchangeable: ['connections'],
  // Both need a value of about four hours.
  knownViolations: ['no-accept-before-the-period', 'silent-client-is-accepted'],
  describeEvent,
  describeObservation,
});
