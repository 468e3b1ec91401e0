// A small model to start from: what shutdown() does to a TCP listener.
import { defineModel } from 'patchwitness';
import { assign, emit, setup } from 'xstate';

/** What programs, the network and the clock do. Every choice is in the event. */
export type Event =
  { type: 'listen' } | { type: 'shutdown'; how: 'SHUT_RD' | 'SHUT_WR' } | { type: 'connect' };

/** What a program or a packet capture would see. */
export type Observation = { type: 'connected' } | { type: 'refused' };

export interface Context {
  readonly listening: boolean;
  readonly connectsLeft: number;
}

const machine = setup({
  types: {} as {
    context: Context;
    events: Event;
    emitted: Observation;
    input: { connects: number };
  },
  // The kernel's decisions have names, so that a patch can replace them.
  guards: {
    stopsListening: ({ event }) => event.type === 'shutdown' && event.how === 'SHUT_RD',
  },
  actions: {
    startListening: assign({ listening: true }),
    stopListening: assign({ listening: false }),
    answerSyn: emit(({ context }): Observation => ({
      type: context.listening ? 'connected' : 'refused',
    })),
  },
}).createMachine({
  context: ({ input }) => ({ listening: false, connectsLeft: input.connects }),
  on: {
    listen: { guard: ({ context }) => !context.listening, actions: 'startListening' },
    shutdown: [
      { guard: 'stopsListening', actions: 'stopListening' },
      // The call is possible all the same, and does nothing.
      { actions: assign({}) },
    ],
    connect: {
      // Bounds keep the search finite.
      guard: ({ context }) => context.connectsLeft > 0,
      actions: ['answerSyn', assign({ connectsLeft: ({ context }) => context.connectsLeft - 1 })],
    },
  },
});

export default defineModel({
  name: 'example',
  summary: 'What shutdown() does to a TCP listener',
  machine,
  parameters: {
    connects: {
      summary: 'calls of connect()',
      default: 4,
      conformance: 2,
      walks: 8,
      min: 1,
      max: 16,
    },
  },
  events: (): Event[] => [
    { type: 'listen' },
    { type: 'shutdown', how: 'SHUT_RD' },
    { type: 'shutdown', how: 'SHUT_WR' },
    { type: 'connect' },
  ],
  kernel: {
    stopsListening: ['net/ipv4/af_inet.c:inet_shutdown'],
    startListening: ['net/ipv4/inet_connection_sock.c:inet_csk_listen_start'],
  },
  describeEvent: (event) =>
    event.type === 'connect'
      ? 'client  connect()'
      : `server  ${event.type}(${event.type === 'shutdown' ? event.how : ''})`,
  describeObservation: ({ type }) => (type === 'connected' ? '= 0' : '= ECONNREFUSED'),
});
