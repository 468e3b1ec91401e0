import { assign, enqueueActions } from 'xstate';
import { defineModel } from '../../checker/define/model.ts';
import { type Budget, type Context, WIRE_TO, tight } from './context.ts';
import { decisions } from './decisions.ts';
import { isEstablished, newSocket } from './socket.ts';
import {
  ENDS,
  type End,
  type Event,
  describeEvent,
  describeObservation,
  isClosing,
} from './vocabulary.ts';

const wireTo = (context: Context, end: End): Context['toClient'] => context[WIRE_TO[end]];
const wireIsEmpty = ({ toClient, toServer }: Context): boolean =>
  toClient.length + toServer.length === 0;
const mayFail = ({ left }: Context): boolean => left.faults > 0;
const spend = ({ left }: Context, on: 'messages' | 'faults'): Budget =>
  tight({ ...left, [on]: left[on] - 1, together: left.together - 1 });

const machine = decisions.createMachine({
  id: 'dccp-close',
  context: ({ input }) => ({
    size: input,
    serverTimewait: false,
    client: newSocket('client'),
    server: newSocket('server'),
    toClient: [],
    toServer: [],
    established: 1,
    left: tight(input),
  }),
  initial: 'unconnected',
  states: {
    unconnected: {
      on: {
        open: {
          target: 'connected',
          actions: assign({ serverTimewait: ({ event }) => event.serverTimewait }),
        },
      },
    },
    connected: {
      on: {
        connectReturns: {
          guard: ({ context }) => context.client.application === 'connecting',
          actions: 'returnFromConnect',
        },
        send: {
          guard: ({ context, event }) =>
            context[event.end].application === 'open' && context.left.messages > 0,
          actions: [
            assign({ left: ({ context }) => spend(context, 'messages') }),
            { type: 'send', params: ({ event }) => event.end },
          ],
        },
        read: {
          guard: ({ context, event }) => {
            const { application, queue, done } = context[event.end];
            return application === 'open' && (queue.length > 0 || done);
          },
          actions: { type: 'read', params: ({ event: { end, peek } }) => ({ end, peek }) },
        },
        close: {
          guard: ({ context, event }) => {
            const { application, state } = context[event.end];
            return (
              application !== 'connecting' &&
              application !== 'closed' &&
              !(event.lingerZero && state === 'CLOSED')
            );
          },
          actions: {
            type: 'close',
            params: ({ event: { end, lingerZero } }) => ({ end, lingerZero }),
          },
        },
        deliver: {
          guard: ({ context, event }) => wireTo(context, event.to).length > 0,
          actions: enqueueActions(({ context, event: { to }, enqueue }) => {
            const [packet, ...rest] = wireTo(context, to);
            enqueue.assign({ [WIRE_TO[to]]: rest });
            enqueue.emit({ type: 'arrives', at: to, packet: packet!.name });
            enqueue({ type: 'receive', params: { end: to, packet: packet! } });
          }),
        },
        duplicate: {
          guard: ({ context, event }) => wireTo(context, event.to).length > 0 && mayFail(context),
          actions: enqueueActions(({ context, event: { to }, enqueue }) => {
            const packet = wireTo(context, to)[0]!;
            enqueue.assign({ left: spend(context, 'faults') });
            enqueue.emit({ type: 'arrives', at: to, packet: packet.name });
            enqueue({ type: 'receive', params: { end: to, packet } });
          }),
        },
        drop: {
          guard: ({ context, event }) => wireTo(context, event.to).length > 0 && mayFail(context),
          actions: assign(({ context, event: { to } }) => ({
            [WIRE_TO[to]]: wireTo(context, to).slice(1),
            left: spend(context, 'faults'),
          })),
        },
        reorder: {
          guard: ({ context, event }) => wireTo(context, event.to).length > 1 && mayFail(context),
          actions: assign(({ context, event: { to } }) => {
            const [first, second, ...rest] = wireTo(context, to);
            return { [WIRE_TO[to]]: [second, first, ...rest], left: spend(context, 'faults') };
          }),
        },
        timeout: {
          // A packet that is slower than a timer counts as a fault.
          guard: ({ context }) =>
            ENDS.some((end) => context[end].repeating) &&
            (wireIsEmpty(context) || mayFail(context)),
          actions: enqueueActions(({ context, enqueue }) => {
            if (!wireIsEmpty(context)) enqueue.assign({ left: spend(context, 'faults') });
            const seconds = Math.min(
              ...ENDS.map((end) => context[end].repeating?.dueIn ?? Infinity),
            );
            for (const end of ENDS) {
              const { repeating } = context[end];
              if (!repeating) continue;
              const dueIn = repeating.dueIn - seconds;
              if (dueIn === 0) enqueue({ type: 'retransmit', params: end });
              else enqueue({ type: 'update', params: { end, repeating: { ...repeating, dueIn } } });
            }
          }),
        },
        deliverToNewSocket: {
          guard: ({ context: { client, toClient } }) =>
            client.application === 'open' &&
            isEstablished(client) &&
            isClosing(toClient[0]?.name ?? ''),
          target: 'over',
          actions: enqueueActions(({ context, enqueue }) => {
            const packet = context.toClient[0]!;
            enqueue({ type: 'setState', params: { end: 'client', state: 'REQUESTING' } });
            enqueue.emit({ type: 'arrives', at: 'client', packet: packet.name });
            enqueue({ type: 'receive', params: { end: 'client', packet } });
          }),
        },
        finish: {
          guard: ({ context }) =>
            wireIsEmpty(context) &&
            ENDS.every((end) => context[end].application === 'closed' && !context[end].repeating),
          target: 'over',
          actions: enqueueActions(({ context, enqueue }) => {
            for (const at of ENDS) {
              if (context[at].state !== 'CLOSED') enqueue.emit({ type: 'stuck', at });
              else if (context[at].timewait) enqueue.emit({ type: 'timewait', at });
            }
          }),
        },
      },
    },
    over: { type: 'final' },
  },
});

const EVENTS: Event[] = [
  { type: 'open', serverTimewait: false },
  { type: 'open', serverTimewait: true },
  { type: 'connectReturns' },
  ...ENDS.flatMap((end): Event[] => [
    { type: 'send', end },
    { type: 'read', end, peek: false },
    { type: 'read', end, peek: true },
    { type: 'close', end, lingerZero: false },
    { type: 'close', end, lingerZero: true },
  ]),
  ...(['deliver', 'drop', 'duplicate', 'reorder'] as const).flatMap((type) =>
    ENDS.map((to) => ({ type, to })),
  ),
  { type: 'timeout' },
  { type: 'deliverToNewSocket' },
  { type: 'finish' },
];

export default defineModel({
  name: 'dccp-close',
  summary: 'How two DCCP ends and their applications close a connection',
  machine,
  events: () => EVENTS,
  parameters: {
    messages: { summary: 'calls of send()', default: 1, walks: 2 },
    faults: {
      summary: 'packets lost, repeated, overtaken or outrun by a timer',
      default: 1,
      walks: 3,
    },
    together: { summary: 'messages and faults in all', default: 8, conformance: 1 },
    retries: {
      summary: 'repeats of a Close before giving up (15 in Linux)',
      default: 1,
      walks: 2,
      max: 15,
    },
  },
  kernel: {
    setState: ['net/dccp/proto.c:dccp_set_state'],
    transmit: ['net/dccp/output.c:dccp_send_reset', 'net/dccp/output.c:dccp_send_sync'],
    sendClose: ['net/dccp/output.c:dccp_send_close'],
    done: ['net/dccp/proto.c:dccp_done'],
    finishPassiveClose: ['net/dccp/proto.c:dccp_finish_passive_close'],
    receive: ['net/dccp/input.c:dccp_rcv_state_process', 'net/dccp/input.c:dccp_check_seqno'],
    receiveClose: ['net/dccp/input.c:dccp_rcv_close', 'net/dccp/input.c:dccp_fin'],
    breaksTie: ['net/dccp/input.c:dccp_rcv_close'],
    receiveCloseReq: ['net/dccp/input.c:dccp_rcv_closereq'],
    receiveReset: ['net/dccp/input.c:dccp_rcv_reset', 'net/dccp/minisocks.c:dccp_time_wait'],
    returnFromConnect: [
      'net/ipv4/af_inet.c:__inet_stream_connect',
      'net/dccp/proto.c:dccp_disconnect',
    ],
    send: ['net/dccp/proto.c:dccp_sendmsg'],
    read: ['net/dccp/proto.c:dccp_recvmsg'],
    close: ['net/dccp/proto.c:dccp_close', 'net/dccp/proto.c:dccp_terminate_connection'],
    skipsAbortWhenClosed: ['net/dccp/proto.c:dccp_close'],
    retransmit: ['net/dccp/timer.c:dccp_retransmit_timer', 'net/dccp/timer.c:dccp_write_timeout'],
  },
  knownViolations: ['repeats-outlive-the-application', 'timewait-outlives-the-application'],
  describeEvent,
  describeObservation,
});
