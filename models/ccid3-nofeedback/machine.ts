import { assign, enqueueActions, setup } from 'xstate';
import { defineModel } from '../../checker/define/model.ts';

// Times are in microseconds.
export const MS = 1000;
export const FIRST_TIMEOUT = 2000 * MS;
/** t_mbi */
export const LONGEST_GAP = 64_000 * MS;

/** A gigabit LAN, a campus and an ocean. */
export const ROUND_TRIPS = [200, 5 * MS, 100 * MS];
/** A scheduling hiccup, a stall and a dead peer. */
export const SILENCES = [20 * MS, 1000 * MS, 3_000_000 * MS];

export type Event =
  | { type: 'firstPacket'; roundTrip: number }
  /** It reports no loss, and restores the rate. */
  | { type: 'feedback' }
  | { type: 'silence'; lasting: number };

export type Observation =
  /** `after` counts from the latest feedback or expiry. `gap` is the new time between packets. */
  { type: 'expires'; after: number; gap: number } | { type: 'rate'; gap: number };

export interface Context {
  /** The least timeout, however fast the link. */
  readonly floor: number;
  readonly roundTrip: number;
  readonly gap: number;
  readonly hadFeedback: boolean;
  readonly timeout: number;
  readonly silent: boolean;
}

export type Actions = {
  setFloor: undefined;
  restoreRate: undefined;
  armTimer: undefined;
  expire: undefined;
  passTime: number;
};

const machine = setup({
  types: {} as {
    context: Context;
    events: Event;
    emitted: Observation;
    input: Record<string, never>;
  },
})
  .extend<Actions>({
    actions: {
      // The route's rto_min.
      setFloor: assign({ floor: 200 * MS }),

      restoreRate: enqueueActions(({ context, enqueue }) => {
        enqueue.assign({ gap: context.roundTrip / 4 });
        enqueue.emit({ type: 'rate', gap: context.roundTrip / 4 });
      }),

      armTimer: assign(({ context: { hadFeedback, roundTrip, floor, gap } }) => ({
        timeout: hadFeedback ? Math.max(4 * roundTrip, floor, 2 * gap) : FIRST_TIMEOUT,
      })),

      expire: enqueueActions(({ context, enqueue }) => {
        const gap = Math.min(2 * context.gap, LONGEST_GAP);
        enqueue.assign({ gap });
        enqueue.emit({ type: 'expires', after: context.timeout, gap });
        enqueue('armTimer');
      }),

      passTime: enqueueActions(({ context, enqueue }, time) => {
        // At the lowest rate, further expiries change nothing.
        if (time < context.timeout || context.gap === LONGEST_GAP) return;
        enqueue('expire');
        enqueue({ type: 'passTime', params: time - context.timeout });
      }),
    },
  })
  .createMachine({
    id: 'ccid3-nofeedback',
    context: { floor: 0, roundTrip: 0, gap: 0, hadFeedback: false, timeout: 0, silent: false },
    entry: 'setFloor',
    initial: 'NO_SENT',
    states: {
      NO_SENT: {
        on: {
          firstPacket: {
            target: 'sending',
            actions: [
              assign({ roundTrip: ({ event }) => event.roundTrip }),
              'restoreRate',
              'armTimer',
            ],
          },
        },
      },
      sending: {
        on: {
          feedback: {
            actions: [assign({ hadFeedback: true, silent: false }), 'restoreRate', 'armTimer'],
          },
          silence: {
            guard: ({ context }) => !context.silent,
            actions: [
              assign({ silent: true }),
              { type: 'passTime', params: ({ event }) => event.lasting },
            ],
          },
        },
      },
    },
  });

const ms = (time: number): string => `${time / MS} ms`;

export default defineModel({
  name: 'ccid3-nofeedback',
  summary: "The floor of CCID3's nofeedback timer",
  machine,
  parameters: {},
  events: (): Event[] => [
    ...ROUND_TRIPS.map((roundTrip) => ({ type: 'firstPacket' as const, roundTrip })),
    { type: 'feedback' },
    ...SILENCES.map((lasting) => ({ type: 'silence' as const, lasting })),
  ],
  kernel: {
    setFloor: ['net/dccp/ccids/ccid3.c:ccid3_hc_tx_packet_recv'],
    restoreRate: ['net/dccp/ccids/ccid3.c:rfc3390_initial_rate'],
    armTimer: [
      'net/dccp/ccids/ccid3.c:ccid3_hc_tx_packet_recv',
      'net/dccp/ccids/ccid3.c:ccid3_hc_tx_send_packet',
    ],
    expire: ['net/dccp/ccids/ccid3.c:ccid3_hc_tx_no_feedback_timer'],
  },
  describeEvent(event) {
    if (event.type === 'firstPacket')
      return `the first send(), with a round trip of ${ms(event.roundTrip)}`;
    return event.type === 'feedback' ? 'feedback arrives' : `no feedback for ${ms(event.lasting)}`;
  },
  describeObservation: (seen) =>
    `${seen.type === 'expires' ? `the timer expires after ${ms(seen.after)}; ` : ''}a packet every ${ms(seen.gap)}`,
});
