import { assign, enqueueActions } from 'xstate';
import { defineModel } from '../../checker/define/model.ts';
import { type Context, blocked, firstAllowance } from './context.ts';
import { decisions } from './decisions.ts';
import {
  type Event,
  GAP_MS,
  LINGERS,
  LONG_WAIT_MS,
  QUEUE_LIMIT,
  describeEvent,
  describeObservation,
} from './vocabulary.ts';

// CCID3 halves its rate after 2 s without feedback, which a seventh packet would feel.
const MAX_PACED = QUEUE_LIMIT + 1;

const isDraining = (context: Context): boolean => blocked(context)?.phase === 'draining';

const machine = decisions.createMachine({
  id: 'write-queue',
  context: ({ input }) => ({
    size: input,
    ccid: 2,
    serverTimewait: false,
    state: 'OPEN',
    taken: 0,
    queue: [],
    sent: [],
    freed: [],
    allowance: 0,
    unread: false,
    close: 'not called',
    peer: 'silent',
    bursts: 0,
    pauses: 0,
  }),
  initial: 'unconnected',
  states: {
    unconnected: {
      on: {
        open: {
          target: 'connected',
          actions: assign(({ event: { ccid, serverTimewait } }) => ({
            ccid,
            serverTimewait,
            allowance: firstAllowance(ccid),
          })),
        },
      },
    },
    connected: {
      on: {
        send: {
          guard: ({ context, event }) =>
            context.close === 'not called' &&
            context.peer === 'silent' &&
            context.bursts < context.size.bursts &&
            (context.ccid === 2 ||
              context.pauses === 0 ||
              context.taken + event.count <= MAX_PACED),
          actions: enqueueActions(({ context, event: { count }, enqueue }) => {
            enqueue.assign({ bursts: context.bursts + 1 });
            enqueue({ type: 'push', params: count });
            enqueue.emit(({ context: { taken } }) => ({
              type: 'taken',
              count: taken - context.taken,
              error: taken - context.taken < count ? 'EAGAIN' : null,
            }));
          }),
        },
        readEnd: {
          guard: ({ context }) =>
            context.close === 'not called' && context.state.startsWith('PASSIVE'),
          actions: enqueueActions(({ context, enqueue }) => {
            const asked = context.state === 'PASSIVE_CLOSEREQ';
            enqueue.emit({ type: 'ends', packet: asked ? 'Close' : 'Reset (Closed)' });
            enqueue.assign({ state: asked ? 'CLOSING' : 'CLOSED' });
          }),
        },
        close: {
          guard: ({ context }) => context.close === 'not called' && context.bursts > 0,
          actions: { type: 'close', params: ({ event }) => event.linger },
        },
        signal: {
          guard: ({ context }) => blocked(context) !== undefined,
          actions: enqueueActions(({ context, enqueue }) => {
            if (isDraining(context)) enqueue('terminate');
            enqueue('returnFromClose');
          }),
        },
        tick: {
          guard: ({ context }) =>
            context.ccid === 3 &&
            context.queue.length > 0 &&
            (isDraining(context) || context.pauses < context.size.pauses),
          actions: [
            assign({ pauses: ({ context }) => context.pauses + Number(!isDraining(context)) }),
            { type: 'passTime', params: GAP_MS },
          ],
        },
        longWait: {
          guard: ({ context }) => context.close !== 'not called',
          actions: [{ type: 'passTime', params: LONG_WAIT_MS }, assign({ peer: 'done' })],
        },
        peerAcks: {
          guard: ({ context }) =>
            context.ccid === 2 &&
            context.queue.length > 0 &&
            context.peer === 'silent' &&
            context.state === 'OPEN',
          actions: enqueueActions(({ context, enqueue }) => {
            enqueue.assign({ peer: 'acknowledged', allowance: context.taken });
            enqueue(isDraining(context) ? 'flush' : 'transmit');
          }),
        },
        peer: {
          guard: ({ context, event }) =>
            context.bursts > 0 &&
            context.peer === 'silent' &&
            (context.serverTimewait ? event.does === 'close' : true) &&
            (event.does === 'abort'
              ? context.close !== 'returned'
              : context.close === 'not called' || (event.does === 'close' && isDraining(context))),
          actions: enqueueActions(({ context, event: { does }, enqueue }) => {
            enqueue.assign({ peer: 'done' });
            if (does === 'send') enqueue.assign({ unread: true });
            if (does === 'close')
              enqueue.assign({
                state: context.serverTimewait ? 'PASSIVE_CLOSE' : 'PASSIVE_CLOSEREQ',
              });
            if (does !== 'abort') return;
            enqueue.assign({ state: 'CLOSED' });
            enqueue(isDraining(context) ? 'terminate' : 'returnFromClose');
          }),
        },
      },
    },
  },
});

const EVENTS: Event[] = [
  ...([3, 2] as const).flatMap((ccid) =>
    [false, true].map((serverTimewait) => ({ type: 'open' as const, ccid, serverTimewait })),
  ),
  ...[1, 4, 9].map((count) => ({ type: 'send' as const, count })),
  ...LINGERS.map((linger) => ({ type: 'close' as const, linger })),
  ...(['tick', 'longWait', 'signal', 'peerAcks', 'readEnd'] as const).map((type) => ({ type })),
  ...(['send', 'close', 'abort'] as const).map((does) => ({ type: 'peer' as const, does })),
];

export default defineModel({
  name: 'write-queue',
  summary: 'What becomes of queued DCCP packets at close()',
  machine,
  events: () => EVENTS,
  parameters: {
    bursts: { summary: 'runs of send() calls', default: 3, conformance: 1, min: 1 },
    pauses: {
      summary: "CCID3's gaps that pass before close()",
      default: 4,
      conformance: 1,
      max: 5,
    },
  },
  kernel: {
    queueIsFull: ['net/dccp/qpolicy.c:qpolicy_simple_full'],
    push: ['net/dccp/proto.c:dccp_sendmsg'],
    transmit: ['net/dccp/output.c:dccp_write_xmit', 'net/dccp/output.c:dccp_xmit_packet'],
    close: ['net/dccp/proto.c:dccp_close'],
    purge: ['net/dccp/proto.c:dccp_close'],
    flush: ['net/dccp/output.c:dccp_flush_write_queue'],
    keepsDraining: ['net/dccp/output.c:dccp_flush_write_queue'],
    terminate: ['net/dccp/proto.c:dccp_terminate_connection'],
    passTime: ['net/dccp/output.c:dccp_wait_for_ccid', 'net/dccp/timer.c:dccp_write_xmitlet'],
  },
  knownViolations: ['no-data-follows-the-close', 'plain-close-sends-queued-data'],
  describeEvent,
  describeObservation,
});
