import { type Step, invariant, observe } from '../checker/define/property.ts';
import writeQueue from '../models/write-queue/machine.ts';
import {
  type Event,
  GAP_MS,
  LONG_WAIT_MS,
  type Observation,
  QUEUE_LIMIT,
  WINDOW,
} from '../models/write-queue/vocabulary.ts';

interface Seen {
  readonly ccid: number;
  readonly taken: number;
  readonly sent: number;
  /** How many packets the congestion control allows by now. Null once that is not known. */
  readonly allowed: number | null;
  /** The Close or Reset that the client has sent. */
  readonly ended: string | null;
  readonly peer: 'send' | 'close' | 'abort' | null;
  readonly close: {
    readonly linger: number | null;
    /** How many packets must have gone when it is done. */
    readonly due: number;
    readonly returned: boolean;
  } | null;
}

const dataIn = (observations: readonly Observation[]): number[] =>
  observations.flatMap((each) => (each.type === 'data' ? [each.number] : []));
const endIn = (observations: readonly Observation[]): string | undefined =>
  observations.find((each) => each.type === 'ends')?.packet;

function dueAtClose({ ccid, taken, sent, peer, ended }: Seen, linger: number | null): number {
  if (linger === 0 || peer === 'send' || peer === 'abort' || ended) return 0;
  if (linger === null) return taken;
  // CCID2 cannot say when it will send, so no budget is sure to be enough.
  return ccid === 3 ? Math.min(taken, sent + Math.floor((linger * 1000) / GAP_MS)) : 0;
}

function remember(earlier: Seen, { event, observations }: Step<Event, Observation>): Seen {
  const seen = { ...earlier };
  if (event.type === 'open')
    return { ...seen, ccid: event.ccid, allowed: event.ccid === 2 ? WINDOW : 1 };
  if (event.type === 'tick' && seen.ccid === 3 && seen.allowed !== null) seen.allowed++;
  if (event.type === 'peerAcks' || event.type === 'longWait') seen.allowed = null;
  if (event.type === 'peer') seen.peer = event.does;
  if (event.type === 'close')
    seen.close = { linger: event.linger, due: dueAtClose(earlier, event.linger), returned: false };
  if (seen.close && interrupts(event)) seen.close = { ...seen.close, due: 0 };
  for (const each of observations) {
    if (each.type === 'taken') seen.taken += each.count;
    if (each.type === 'data') seen.sent = Math.max(seen.sent, each.number);
    if (each.type === 'ends') seen.ended ??= each.packet;
    if (each.type === 'closeReturns' && seen.close) seen.close = { ...seen.close, returned: true };
  }
  return seen;
}

const interrupts = (event: Event): boolean =>
  event.type === 'signal' || (event.type === 'peer' && event.does === 'abort');

/** The packets that close() should have sent, and gave up on in this step. */
function shortfall(earlier: Seen, seen: Seen): string | false {
  const finishes =
    (!earlier.ended && seen.ended) || (!earlier.close?.returned && seen.close?.returned);
  const due = seen.close?.due ?? 0;
  return (
    Boolean(finishes) &&
    seen.sent < due &&
    `${seen.sent} of the ${due} packets that were due have been sent`
  );
}

const { always, eventually, sometimes, measure } = observe(writeQueue, {
  initial: {
    ccid: 0,
    taken: 0,
    sent: 0,
    allowed: null,
    ended: null,
    peer: null,
    close: null,
  } as Seen,
  update: remember,
});

export default [
  eventually('close-returns', 'close() returns, even if the peer is dead.', {
    pending: ({ seen }) => seen.close && !seen.close.returned && 'close() has not returned',
    fairness: ({ type }) => (type === 'longWait' ? 'weak' : undefined),
    rounds: 4,
  }),

  always(
    'close-keeps-to-the-linger-time',
    'close() blocks no longer than the linger time, and not at all without one (socket(7)).',
    ({ seen: { close }, event, observations }) => {
      if (observations.some((each) => each.type === 'closeReturns' && each.late))
        return 'close() returns late';
      if (!close || close.returned) return;
      if (!close.linger) return 'close() blocks, with no linger time';
      return event.type === 'longWait' && `close() still blocks after ${LONG_WAIT_MS / 1000} s`;
    },
  ),

  always(
    'close-can-be-interrupted',
    'A signal or a socket error ends the wait in close().',
    ({ seen: { close }, event }) =>
      interrupts(event) && close && !close.returned && 'close() goes on blocking',
  ),

  always(
    'each-packet-is-sent-once',
    'Packets leave in the order of send(), and none leaves twice or is passed over.',
    ({ earlier, observations }) => {
      const numbers = dataIn(observations);
      const wrong = numbers.findIndex((number, index) => number !== earlier.sent + index + 1);
      return (
        wrong >= 0 && `packet ${numbers[wrong]} is sent in place of ${earlier.sent + wrong + 1}`
      );
    },
  ),

  invariant(
    writeQueue,
    'each-packet-is-sent-or-freed-once',
    'Every packet is in exactly one place, and none is queued once close() has returned.',
    ({ context: { taken, queue, sent, freed, close } }) => {
      const all = [...queue, ...sent, ...freed];
      if (all.length !== taken || new Set(all).size !== taken)
        return 'a packet is leaked, or freed twice';
      return close === 'returned' && queue.length > 0 && 'packets are left in the queue';
    },
  ),

  always(
    'no-data-follows-the-close',
    'An end sends no data after its Close or Reset (RFC 4340, 8.3).',
    ({ earlier, observations }) => {
      const end = observations.findIndex(({ type }) => type === 'ends');
      const after = earlier.ended ? observations : observations.slice(end < 0 ? Infinity : end);
      return dataIn(after).length > 0 && `data follows the ${earlier.ended ?? endIn(observations)}`;
    },
  ),

  always(
    'linger-sends-queued-data',
    'A lingering close() sends as much queued data as its time allows (socket(7)).',
    ({ earlier, seen }) => seen.close?.linger !== null && shortfall(earlier, seen),
  ),

  always(
    'plain-close-sends-queued-data',
    'Without SO_LINGER, queued data is still sent (socket(7)).',
    ({ earlier, seen }) => seen.close?.linger === null && shortfall(earlier, seen),
  ),

  always(
    'the-ccid-sets-the-pace',
    'Packets leave no sooner than the CCID allows, and on an open socket no later (RFC 4341, 4342).',
    ({ seen, event }) => {
      if (seen.allowed !== null && seen.sent > seen.allowed)
        return `${seen.sent} packets are sent, and CCID${seen.ccid} allows ${seen.allowed}`;
      const due = Math.min(seen.taken, seen.allowed ?? (event.type === 'peerAcks' ? Infinity : 0));
      return (
        !seen.close &&
        !seen.peer &&
        seen.sent < due &&
        `${seen.sent} packets are sent, and ${due} could be`
      );
    },
  ),

  always(
    'the-queue-holds-its-limit',
    'send() gives EAGAIN when tx_qlen packets are queued, and not before.',
    ({ seen, observations }) => {
      const failure = observations.find((each) => each.type === 'failed');
      if (failure) return `the handshake fails with ${failure.error}`;
      const error = observations.find((each) => each.type === 'taken')?.error;
      const queued = seen.taken - seen.sent;
      if (queued > QUEUE_LIMIT) return `${queued} packets are queued`;
      return (
        error &&
        (error !== 'EAGAIN' || queued < QUEUE_LIMIT) &&
        `send() gives ${error} with ${queued} queued`
      );
    },
  ),

  always(
    'close-ends-the-connection',
    'By the time close() returns, the peer has been told: by a Reset, and at once, if it aborts.',
    ({ earlier, seen, event, observations }) => {
      if (seen.peer === 'abort' || earlier.ended) return;
      const aborts = event.type === 'close' && (event.linger === 0 || seen.peer === 'send');
      if (aborts && dataIn(observations).length > 0) return 'an abortive close() sends data';
      if (aborts)
        return (
          seen.ended !== 'Reset (Aborted)' && `an abortive close() sends ${seen.ended ?? 'nothing'}`
        );
      if (seen.ended === 'Reset (Aborted)') return 'an orderly close() aborts';
      return (
        seen.close?.returned &&
        !seen.ended &&
        'close() has returned, and sent neither Close nor Reset'
      );
    },
  ),

  sometimes('the-queue-fills', 'send() is refused.', ({ observations }) =>
    observations.some((each) => each.type === 'taken' && each.error === 'EAGAIN'),
  ),

  sometimes(
    'close-drains-the-queue',
    'Data is sent while close() blocks.',
    ({ earlier, observations }) =>
      earlier.close?.returned === false && dataIn(observations).length > 0,
  ),

  measure(
    'packets-dropped-at-plain-close',
    'Packets that an orderly close() without SO_LINGER never sends.',
    ({ seen }) =>
      seen.close?.linger === null && seen.close.returned && !seen.peer
        ? Math.max(seen.close.due - seen.sent, 0)
        : undefined,
  ),
];
