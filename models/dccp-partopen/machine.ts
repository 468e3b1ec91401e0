import { assign, enqueueActions, setup } from 'xstate';
import { defineModel } from '../../checker/define/model.ts';

/** IPv4, and DCCP with long sequence numbers. */
const HEADERS = 20 + 16;
const ACKNOWLEDGEMENT = 8;
const NDP_COUNT = 8;
const ACK_VECTOR = 16;
const RESERVE = 23;
/** About 90 bytes, padded. */
const FEATURE_OPTIONS = 92;
/** DCCP_FEATNEG_OVERHEAD */
export const OVERHEAD = 128;

export type Event =
  | { type: 'connect'; ndpCounts: boolean; ackVectors: boolean }
  /** The payload is this far below the maximum, or the least there can be. */
  | { type: 'send'; belowMaximum: number }
  | { type: 'serverAnswers' };

export type Observation =
  | { type: 'maximum'; bytes: number }
  | { type: 'packet'; kind: 'Ack' | 'DataAck'; bytes: number; confirms: boolean }
  | { type: 'tooLong'; payload: number };

export interface Context {
  readonly mtu: number;
  readonly options: number;
  /** dccps_mss_cache */
  readonly maximum: number;
  /** dccps_featneg holds Confirms, which go with every packet until the server has answered. */
  readonly pending: boolean;
}

export type Actions = { sendAck: undefined; sendData: number };

function packet(
  { options, pending }: Context,
  kind: 'Ack' | 'DataAck',
  payload: number,
): Observation {
  const bytes = HEADERS + ACKNOWLEDGEMENT + options + (pending ? FEATURE_OPTIONS : 0) + payload;
  return { type: 'packet', kind, bytes, confirms: pending };
}

const machine = setup({
  types: {} as { context: Context; events: Event; emitted: Observation; input: { mtu: number } },
  guards: {
    // The subtraction is unsigned, so a maximum below the overhead never asks for an Ack.
    needsSeparateAck: ({ context }, payload: number) =>
      context.pending && payload > (context.maximum - OVERHEAD) >>> 0,
  },
})
  .extend<Actions>({
    actions: {
      sendAck: enqueueActions(({ context, enqueue }) => enqueue.emit(packet(context, 'Ack', 0))),

      sendData: enqueueActions(({ context, enqueue, check }, payload) => {
        if (payload > context.maximum) {
          enqueue.emit({ type: 'tooLong', payload });
          return;
        }
        if (check({ type: 'needsSeparateAck', params: payload })) {
          enqueue('sendAck');
          enqueue.assign({ pending: false });
        }
        enqueue.emit(({ context: now }) => packet(now, 'DataAck', payload));
      }),
    },
  })
  .createMachine({
    id: 'dccp-partopen',
    context: ({ input }) => ({ mtu: input.mtu, options: 0, maximum: 0, pending: false }),
    initial: 'REQUESTING',
    states: {
      REQUESTING: {
        on: {
          connect: {
            target: 'connected',
            actions: enqueueActions(({ context, event, enqueue }) => {
              const options =
                (event.ndpCounts ? NDP_COUNT : 0) + (event.ackVectors ? ACK_VECTOR : 0);
              const maximum = context.mtu - HEADERS - Math.ceil((RESERVE + options) / 4) * 4;
              enqueue.assign({ options, maximum, pending: true });
              enqueue.emit({ type: 'maximum', bytes: maximum });
              enqueue('sendAck');
            }),
          },
        },
      },
      connected: {
        on: {
          send: {
            actions: {
              type: 'sendData',
              params: ({ context, event }) => Math.max(context.maximum - event.belowMaximum, 1),
            },
          },
        },
        initial: 'PARTOPEN',
        states: {
          PARTOPEN: {
            on: { serverAnswers: { target: 'OPEN', actions: assign({ pending: false }) } },
          },
          OPEN: {},
        },
      },
    },
  });

const BOTH = [false, true];

export default defineModel({
  name: 'dccp-partopen',
  summary: 'Packet size against the MTU, while feature options are pending',
  machine,
  parameters: { mtu: { summary: 'the path MTU', default: 1500, min: 160 } },
  events: (): Event[] => [
    ...BOTH.flatMap((ndpCounts) =>
      BOTH.map((ackVectors) => ({ type: 'connect' as const, ndpCounts, ackVectors })),
    ),
    ...[0, OVERHEAD - 1, OVERHEAD, 1000, -1].map((belowMaximum) => ({
      type: 'send' as const,
      belowMaximum,
    })),
    { type: 'serverAnswers' },
  ],
  kernel: {
    needsSeparateAck: ['net/dccp/output.c:dccp_xmit_packet'],
    sendAck: ['net/dccp/output.c:dccp_send_ack'],
    sendData: ['net/dccp/output.c:dccp_xmit_packet', 'net/dccp/output.c:dccp_sync_mss'],
  },
  describeEvent(event) {
    if (event.type === 'serverAnswers') return 'the server answers, and the client is OPEN';
    if (event.type === 'send')
      return `send(maximum ${event.belowMaximum < 0 ? '+' : '-'} ${Math.abs(event.belowMaximum)})`;
    return ['connect()', event.ndpCounts && 'NDP counts', event.ackVectors && 'Ack Vectors']
      .filter(Boolean)
      .join('  ');
  },
  describeObservation(seen) {
    if (seen.type === 'maximum') return `DCCP_SOCKOPT_GET_CUR_MPS gives ${seen.bytes}`;
    if (seen.type === 'tooLong') return '= EMSGSIZE';
    return `client > server: ${seen.kind}${seen.confirms ? ' <Confirm>' : ''}, length ${seen.bytes}`;
  },
});
