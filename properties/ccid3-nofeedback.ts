import { observe } from '../checker/define/property.ts';
import ccid3Nofeedback, {
  FIRST_TIMEOUT,
  LONGEST_GAP,
  MS,
  type Observation,
} from '../models/ccid3-nofeedback/machine.ts';

/** The highest floor that the kernel's option allowed. */
const HIGHEST_FLOOR = 1000 * MS;

/** Each expiry of a step, with the gap between packets before it. */
function expiries(
  gap: number,
  observations: readonly Observation[],
): { after: number; gap: number; earlierGap: number }[] {
  return observations
    .filter((each) => each.type === 'expires')
    .map((expiry, at, all) => ({ ...expiry, earlierGap: all[at - 1]?.gap ?? gap }));
}

const { always, sometimes, measure } = observe(ccid3Nofeedback, {
  initial: { roundTrip: 0, gap: 0, hadFeedback: false },
  update: (seen, { event, observations }) => ({
    roundTrip: event.type === 'firstPacket' ? event.roundTrip : seen.roundTrip,
    gap: observations.at(-1)?.gap ?? seen.gap,
    hadFeedback: seen.hadFeedback || event.type === 'feedback',
  }),
});

export default [
  always(
    'the-timer-keeps-its-bounds',
    'It waits 2 s at first, and then four round trips or two gaps, or a floor above them (RFC 3448, 4.2 to 4.4).',
    ({ earlier, observations }) => {
      for (const { after, earlierGap } of expiries(earlier.gap, observations)) {
        const least = earlier.hadFeedback
          ? Math.max(4 * earlier.roundTrip, 2 * earlierGap)
          : FIRST_TIMEOUT;
        if (after < least || after > Math.max(least, HIGHEST_FLOOR))
          return `it expires after ${after / MS} ms, and the rule gives ${least / MS} ms`;
      }
    },
  ),

  always(
    'an-expiry-halves-the-rate',
    'An expiry halves the rate, down to one packet in 64 s (RFC 3448, 4.4).',
    ({ earlier, observations }) =>
      expiries(earlier.gap, observations).some(
        ({ gap, earlierGap }) => gap !== Math.min(2 * earlierGap, LONGEST_GAP),
      ) && 'an expiry does not halve the rate',
  ),

  always(
    'the-rate-follows-the-peer',
    'Feedback gives four packets a round trip, and a dead peer gets one in 64 s.',
    ({ seen, event }) => {
      if (event.type !== 'silence')
        return seen.gap !== seen.roundTrip / 4 && `a packet goes every ${seen.gap / MS} ms`;
      return (
        event.lasting > 10 * LONGEST_GAP &&
        seen.gap !== LONGEST_GAP &&
        `a dead peer gets a packet every ${seen.gap / MS} ms`
      );
    },
  ),

  sometimes(
    'a-stall-is-noticed',
    'The timer expires within a second of feedback.',
    ({ event, observations }) =>
      event.type === 'silence' && event.lasting <= 1000 * MS && observations.length > 0,
  ),

  measure(
    'expiries-on-a-fast-link',
    'Expiries in a hiccup of 20 ms, with a round trip under 1 ms.',
    ({ seen, event, observations }) =>
      event.type === 'silence' && event.lasting <= 20 * MS && seen.roundTrip < MS
        ? observations.length
        : undefined,
  ),
];
