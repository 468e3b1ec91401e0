import { invariant, observe } from '../checker/define/property.ts';
import dccpClose from '../models/dccp-close/machine.ts';
import { ENDS, type Event, isClosing, isReset } from '../models/dccp-close/vocabulary.ts';
import {
  NOTHING_SEEN,
  acceptedBy,
  holdsTimewait,
  isOver,
  remember,
  resultOf,
  sentBy,
  stands,
} from './dccp-close/memory.ts';

const { always, eventually, sometimes } = observe(dccpClose, {
  initial: NOTHING_SEEN,
  update: remember,
});

const DELIVERIES = ENDS.map((to): Event => ({ type: 'deliver', to }));
const list = (packets: readonly string[]): string => packets.join(' and ') || 'nothing';

export default [
  always(
    'data-before-a-close-can-be-read',
    'Data that arrived before an orderly close can be read (RFC 4340, 8.3).',
    ({ earlier, event, observations }) => {
      const end =
        event.type === 'read' ? event.end : event.type === 'connectReturns' ? 'client' : undefined;
      const result = resultOf(observations);
      if (
        !end ||
        earlier[end].unread === 0 ||
        earlier[end].aborted ||
        result === 'data' ||
        result === '0'
      )
        return;
      return `the ${end}'s data is lost: ${event.type === 'read' ? 'recv' : 'connect'}() gives ${result}`;
    },
  ),

  eventually(
    'both-ends-finish',
    'Once both applications have closed, both sockets go (RFC 4340, 8.3).',
    {
      pending: ({ seen }) =>
        (seen.client.closed || seen.server.closed) && 'a socket of the connection lives on',
      fairness: (event) =>
        ['connectReturns', 'deliver', 'timeout', 'finish'].includes(event.type) ||
        (event.type === 'close' && !event.lingerZero)
          ? 'weak'
          : undefined,
      rounds: 6,
      round: () => [
        { type: 'connectReturns' },
        ...ENDS.map((end): Event => ({ type: 'close', end, lingerZero: false })),
        ...DELIVERIES,
        ...DELIVERIES,
        ...DELIVERIES,
        { type: 'finish' },
        { type: 'timeout' },
      ],
    },
  ),

  always(
    'no-timeout-without-loss',
    'When nothing is lost and both applications have closed, no packet needs repeating.',
    ({ earlier, event, observations }) => {
      const idle =
        earlier.smooth && earlier.inFlight === 0 && earlier.client.closed && earlier.server.closed;
      const late = observations.find((each) => each.type === 'sent');
      const timed = event.type === 'timeout' || event.type === 'finish';
      return (
        idle &&
        timed &&
        late &&
        `the ${late.by} times out and sends ${late.packet}, though nothing was lost`
      );
    },
  ),

  always(
    'nothing-is-sent-after-a-reset',
    'A socket that has sent or received a Reset sends no more (RFC 4340, 8.5, step 9).',
    ({ earlier, observations }) => {
      const end = ENDS.find((each) => earlier[each].reset && sentBy(observations, each).length > 0);
      return (
        end && `the ${end} sends ${list(sentBy(observations, end))} for a socket that was reset`
      );
    },
  ),

  always(
    'timewait-falls-to-the-right-end',
    'Whoever receives the Reset holds TIMEWAIT, and a server only if it asked to (RFC 4340, 8.3).',
    ({ earlier, event, observations }) => {
      if (
        sentBy(observations, 'server').includes('Close') &&
        !earlier.serverTimewait &&
        !earlier.server.heard
      ) {
        return 'the server sends Close, which leaves TIMEWAIT to itself';
      }
      if (!isOver({ event, observations })) return;
      for (const end of ENDS) {
        const holds = holdsTimewait(observations, end);
        const { reset, answered } = earlier[end];
        // timewait-outlives-the-application judges an end that was answered after its close().
        if (answered || holds === (reset === 'received')) continue;
        return holds
          ? `the ${end} holds TIMEWAIT, and received no Reset`
          : `the ${end} received the Reset, and holds no TIMEWAIT`;
      }
    },
  ),

  always(
    'close-tells-the-peer',
    'close() aborts if data is unread or the linger time is zero, and otherwise closes in order.',
    ({ earlier, event, observations }) => {
      if (event.type !== 'close' || earlier[event.end].reset || earlier[event.end].said) return;
      const { unread, heard } = earlier[event.end];
      const opening = event.end === 'server' && !earlier.serverTimewait ? 'CloseReq' : 'Close';
      const orderly = heard === 'Close' ? 'Reset (Closed)' : opening;
      const due = unread > 0 || event.lingerZero ? 'Reset (Aborted)' : orderly;
      const sent = list(sentBy(observations, event.end));
      return sent !== due && `the ${event.end} sends ${sent}, not ${due}`;
    },
  ),

  always(
    'a-close-is-answered',
    'CloseReq is answered by Close, and Close by Reset, by the time the end is read (RFC 4340, 8.5).',
    ({ earlier, seen, event, observations }) => {
      if (event.type === 'deliverToNewSocket') {
        const due = acceptedBy(observations, 'client') === 'Close' ? 'Reset (Closed)' : 'Close';
        const sent = list(sentBy(observations, 'client'));
        return sent !== due && `the connecting client sends ${sent}, not ${due}`;
      }
      if (event.type === 'read' && !event.peek && resultOf(observations) === 'EOF') {
        const { heard, said, reset } = seen[event.end];
        const unanswered = heard && !reset && (heard === 'Close' || said !== 'Close');
        return (
          unanswered && `the ${event.end} has read the end, and leaves the ${heard} unanswered`
        );
      }
      const asked =
        earlier.server.said === 'CloseReq' && acceptedBy(observations, 'server') === 'Close';
      return asked && !seen.server.reset && 'the server asked for this Close, and sends no Reset';
    },
  ),

  always(
    'a-close-is-repeated-until-answered',
    'Close and CloseReq are repeated, net.dccp.default.retries2 times before giving up (RFC 4340, 8.3).',
    ({ earlier, event, observations, parameters: { retries } }) => {
      if (event.type !== 'timeout') return;
      const waiting = ENDS.filter(
        (end) => earlier[end].said && !earlier[end].reset && !earlier[end].abandoned,
      );
      if (waiting.length > 0 && observations.length === 0)
        return `the ${waiting[0]} does not repeat its ${earlier[waiting[0]!].said}`;
      for (const end of waiting) {
        const [sent] = sentBy(observations, end);
        const { repeats } = earlier[end];
        if (sent && isClosing(sent) !== repeats < retries)
          return `the ${end} sends ${sent} after ${repeats} of ${retries} repeats`;
      }
    },
  ),

  // Linux violates these two: close() frees a socket in CLOSING at once. They stand apart from the
  // rules on repeats and TIMEWAIT above, where an old violation would hide a new one.
  always(
    'repeats-outlive-the-application',
    'An unanswered Close is repeated even if the application calls close() meanwhile (RFC 4340, 8.3).',
    ({ earlier, event, observations, parameters: { retries } }) => {
      const end = ENDS.find((each) => {
        const { abandoned, answered, reset, repeats } = earlier[each];
        return abandoned && !answered && !reset && repeats < retries;
      });
      return (
        isOver({ event, observations }) &&
        end &&
        `the ${end} does not repeat its unanswered ${earlier[end].said} after close()`
      );
    },
  ),

  always(
    'timewait-outlives-the-application',
    'On a faultless wire, an end whose Close is answered after its close() holds TIMEWAIT (RFC 4340, 8.3).',
    ({ earlier, event, observations }) => {
      const end = ENDS.find((each) => earlier[each].answered && !holdsTimewait(observations, each));
      // With faults, one step can deliver different packets to two kernels. Then either may meet
      // this old defect alone, and a patch would be blamed for it.
      return (
        earlier.smooth &&
        isOver({ event, observations }) &&
        end &&
        `the ${end} received the Reset after close(), and holds no TIMEWAIT`
      );
    },
  ),

  always(
    'calls-tell-the-truth',
    'The calls of a standing connection succeed, recv() reports its end, and MSG_PEEK changes nothing.',
    ({ earlier, event, observations }) => {
      const result = resultOf(observations);
      if (event.type === 'open') return result && `the handshake fails with ${result}`;
      if (event.type === 'connectReturns')
        return !earlier.client.reset && result !== '0' && `connect() gives ${result}`;
      if (event.type !== 'send' && event.type !== 'read') return;
      const known = earlier[event.end];
      const sent = sentBy(observations, event.end);
      if (event.type === 'send')
        return stands(known) && !sent.includes('Data') && `send() gives ${result ?? 'no packet'}`;
      if (event.peek && sent.length > 0) return `a peek sends ${list(sent)}`;
      if (stands(known))
        return result === 'EOF' && 'recv() reports the end of a standing connection';
      return result === 'EAGAIN' && 'recv() would block, though the connection has ended';
    },
  ),

  always(
    'failed-calls-name-their-cause',
    'send() fails once the connection has ended, and connect() reports an abort as ECONNRESET.',
    ({ earlier, event, observations }) => {
      const result = resultOf(observations);
      if (event.type === 'send' && !stands(earlier[event.end]))
        return result === undefined && 'send() succeeds, though the connection has ended';
      const { reset, aborted } = earlier.client;
      // After a fault, the Reset may be that of a host which has forgotten the connection.
      const abort = reset === 'received' && aborted && earlier.smooth;
      return (
        event.type === 'connectReturns' &&
        abort &&
        result !== 'ECONNRESET' &&
        `connect() gives ${result ?? 'nothing'} after an abort`
      );
    },
  ),

  always(
    'packets-out-of-step-are-answered',
    'A packet for a socket that was reset gets a Reset, and a Sync gets an answer (RFC 4340, 8.5, steps 2 and 15).',
    ({ earlier, event, observations }) => {
      const arrival = observations.find((each) => each.type === 'arrives');
      if (event.type !== 'deliver' || !arrival || isReset(arrival.packet)) return;
      const due = earlier[arrival.at].reset !== null || arrival.packet === 'Sync';
      const answered = observations.some(({ type }) => type === 'sent');
      return due && !answered && `the ${arrival.at} leaves a ${arrival.packet} unanswered`;
    },
  ),

  always(
    'no-sync-without-a-fault',
    "A peer's packets that arrive once each, and in order, are sequence-valid (RFC 4340, 7.5).",
    ({ earlier, observations }) => {
      const arrival = observations.find((each) => each.type === 'arrives');
      if (!earlier.smooth || !arrival || arrival.packet === 'Reset (No Connection)') return;
      return (
        sentBy(observations, arrival.at).includes('Sync') &&
        `the ${arrival.at} calls a ${arrival.packet} out of sequence`
      );
    },
  ),

  ...ENDS.map((end) =>
    sometimes(
      `the-${end}-reads-an-orderly-end`,
      `The ${end}'s recv() returns 0 after a plain close() by its peer.`,
      ({ earlier, event, observations }) =>
        event.type === 'read' &&
        event.end === end &&
        resultOf(observations) === 'EOF' &&
        !earlier[end].aborted &&
        !earlier.serverTimewait,
    ),
  ),

  sometimes(
    'data-is-read-after-a-close',
    'Data is read with a Close or a CloseReq behind it.',
    ({ earlier, event, observations }) =>
      event.type === 'read' && resultOf(observations) === 'data' && !stands(earlier[event.end]),
  ),

  sometimes(
    'closes-cross',
    'An end that has sent Close receives one.',
    ({ earlier, observations }) =>
      ENDS.some(
        (end) => earlier[end].said === 'Close' && acceptedBy(observations, end) === 'Close',
      ),
  ),

  sometimes(
    'a-timer-fires',
    'A Close or a CloseReq is repeated.',
    ({ event, observations }) =>
      event.type === 'timeout' && ENDS.some((end) => sentBy(observations, end).some(isClosing)),
  ),

  invariant(
    dccpClose,
    'established-counter-balances',
    'DCCP_MIB_CURRESTAB is the number of OPEN sockets.',
    ({ context }) => {
      const open = ENDS.filter((end) => context[end].state === 'OPEN').length;
      return context.established !== open && `it is ${context.established}, with ${open} open`;
    },
  ),
];
