// How a TCP connection must end, from RFC 9293 and the manual pages.
import { ENDS, type Property, type TcpState, hasFin, observe, segmentWords } from '../index.ts';
import { isClosing, isOpen, isOver } from '../index.ts';
import tcpClose from '../models/tcp-close/machine.ts';
import { WAITS, endOf, namesOf } from '../models/tcp-close/vocabulary.ts';
import { type Known, type Part, causeOfAbort, memory } from './tcp-close/memory.ts';
import { hasEnded, nextDue } from './tcp-close/memory.ts';

/** What is wrong with one end's part in a step. */
type Rule = (part: Part, now: Known) => string | false | undefined;
const observer = observe(tcpClose, memory);
const always = (name: string, statement: string, rule: Rule): Property =>
  observer.always(name, statement, ({ event, observations, earlier, seen }) => {
    for (const each of observations) {
      const complaint = rule({ event, was: earlier[each.end], ...each }, seen[each.end]);
      if (complaint) return `the ${each.end} ${complaint}`;
    }
  });

const differs = (verb: string, actual: unknown, due: unknown): string | false =>
  `${actual}` !== `${due}` && `${verb} ${`${actual}` || 'nothing'}, not ${`${due}` || 'nothing'}`;
const resets = ({ sent }: Part): string[] =>
  sent.filter(({ name }) => name === 'RST').map(segmentWords);
const isWaitingOrphan = ({ state, closed }: Known): boolean => closed && state === 'FIN-WAIT-2';
const awaitsAck = ({ state, waited, acked, written }: Known): boolean =>
  !waited && !isOver(state) && (acked <= written || isClosing(state));

/** RFC 9293, figure 5. The steps about SYN-RECEIVED and TIME-WAIT are judged apart. */
const followsTheFigure =
  (own?: TcpState): Rule =>
  (part, now) => {
    if (causeOfAbort(part) || part.got?.name === 'RST' || now.waited) return;
    let due = part.was.state;
    const on = (cause: boolean, edges: { [From in TcpState]?: TcpState }): TcpState =>
      (due = (cause && edges[due]) || due);
    const finIsAcked = now.acked > now.written + 1;
    on(now.acked > 0 || now.closed, { 'SYN-RECEIVED': 'ESTABLISHED' });
    on(now.shutWrite, { ESTABLISHED: 'FIN-WAIT-1', 'CLOSE-WAIT': 'LAST-ACK' });
    on(finIsAcked, { 'FIN-WAIT-1': 'FIN-WAIT-2', CLOSING: 'TIME-WAIT', 'LAST-ACK': 'CLOSED' });
    on(hasEnded(now), { ESTABLISHED: 'CLOSE-WAIT' });
    on(hasEnded(now), { 'FIN-WAIT-1': 'CLOSING', 'FIN-WAIT-2': 'TIME-WAIT' });
    const about = [part.was.state, now.state, due].find((each) => /SYN|TIME/.test(each));
    return about === own && differs('is', now.state, due);
  };

const aborts: Rule = (part, now) =>
  differs('sends', resets(part), `RST seq ${part.got?.ack ?? now.next}`) ||
  differs('is', now.state, 'CLOSED');

const checksTheReset: Rule = ({ was, got, sent, state }) => {
  if (got?.name !== 'RST' || was.state === 'CLOSED') return;
  const ahead = got.seq - nextDue(was);
  // Some peers number a reset as they did their FIN, and Linux obliges them.
  if (ahead === -1 && hasEnded(was) && !isOver(was.state) && state === 'CLOSED') return;
  const [answer, due] = [sent[0]?.name ?? '', ahead > 0 && !isOver(was.state) ? 'ACK' : ''];
  return differs('is', state, ahead ? was.state : 'CLOSED') || differs('sends', answer, due);
};

export default [
  always(
    'data-is-read-and-then-the-end',
    "recv() gives what has arrived, and then 0 after a FIN, or a reset's error (RFC 9293, 3.10.3).",
    ({ event, was, result }) => {
      const isShut = was.shutRead || isOver(was.state);
      const end = hasEnded(was) ? 0 : (was.error ?? (isShut ? 0 : 'EAGAIN'));
      // A reset may throw unread data away.
      if (event.type !== 'recv' || (result === end && end === was.error)) return;
      return differs('reads', result, was.read < was.arrived ? 1 : end);
    },
  ),
  always(
    'unread-data-resets-the-peer',
    'Data that is unread at close(), or comes after it, resets the peer (RFC 9293, 3.6.1).',
    (part, now) => causeOfAbort(part) === 'data' && aborts(part, now),
  ),
  always(
    'linger-zero-aborts',
    'With SO_LINGER 0, close() aborts, with a reset unless both FINs are out (RFC 9293, 3.10.5).',
    (part, now) => {
      if (causeOfAbort(part) !== 'linger') return;
      const allIsSaid = hasEnded(now) && part.was.next > now.written + 1;
      return allIsSaid ? differs('is', now.state, 'CLOSED') : aborts(part, now);
    },
  ),
  always(
    'a-reset-has-a-cause',
    'Aborts aside, resets answer segments for no connection, and nothing else (RFC 9293, 3.5.2).',
    (part) => {
      const stray = part.was.state === 'CLOSED' && part.got?.ack;
      return !causeOfAbort(part) && differs('sends', resets(part), stray ? `RST seq ${stray}` : '');
    },
  ),
  always(
    'only-an-exact-reset-counts',
    'The next number resets, a later one is challenged, an old one ignored (RFC 9293, 3.10.7.4).',
    (part, now) =>
      (!isWaitingOrphan(part.was) || part.got?.seq === nextDue(now)) && checksTheReset(part, now),
  ),
  // Linux violates this. It is narrow, so that a patch is not blamed for leading other traces here.
  always(
    'an-orphan-checks-resets-too',
    'A reset that overtakes is challenged in FIN-WAIT-2 after close(), too (RFC 9293, 3.10.7.4).',
    (part, now) =>
      isWaitingOrphan(part.was) && part.event.twist === 'reorder' && checksTheReset(part, now),
  ),
  always('states-follow-the-rfc', 'An end moves as in figure 5 of RFC 9293.', followsTheFigure()),
  always(
    'a-simultaneous-open-completes',
    "After two SYNs have crossed, the peer's SYN-ACK establishes the connection (RFC 9293, 3.5).",
    followsTheFigure('SYN-RECEIVED'),
  ),
  always(
    'time-wait-falls-to-the-right-end',
    "An end reaches TIME-WAIT if and only if it closed before the peer's FIN came (RFC 9293, 3.6).",
    followsTheFigure('TIME-WAIT'),
  ),
  always(
    'time-wait-holds-the-port',
    'A port is in use for just as long as its connection, TIME-WAIT included (ip(7)).',
    ({ port, state }) =>
      !!port && differs('has its port', port, state === 'CLOSED' ? 'free' : 'in use'),
  ),
  always(
    'sockets-time-out-when-due',
    "TIME-WAIT lasts a minute or more, an orphan's FIN-WAIT-2 a minute, and no orphan stays (tcp(7)).",
    ({ was, state }, { waited }) => {
      const mayGo = waited > WAITS.short && /SYN|TIME/.test(was.state);
      const isDue = waited === WAITS.last ? was.closed || mayGo : isWaitingOrphan(was);
      if (waited > WAITS.short && isDue) return differs('is', state, 'CLOSED');
      return waited > 0 && !mayGo && differs('is', state, was.state);
    },
  ),
  always(
    'what-arrives-is-acknowledged',
    'Data, a FIN or an old segment gets an ACK of what has come in order (RFC 9293, 3.10.7.4).',
    ({ was, got, sent, state }, now) => {
      if (!got?.ack || state === 'CLOSED' || (got.name === 'ACK' && got.seq >= nextDue(was)))
        return;
      return differs('acknowledges', sent.at(-1)?.ack ?? '', nextDue(now));
    },
  ),
  always(
    'the-fin-follows-the-data',
    'What was written goes out, and behind it a FIN if writing is shut (RFC 9293, 3.10.4).',
    ({ event, sent, state, result }, now) => {
      const last = 1 + now.written + Number(now.shutWrite);
      const fin = sent.find((each) => hasFin(each) && (!now.shutWrite || endOf(each) !== last));
      if (fin) return `sends ${segmentWords(fin)}`;
      const isPushed = event.type === 'send' && result === 1 && !event.twist;
      const isFinDue = isClosing(state) && (now.next === 1 || now.next === now.acked);
      return (isPushed || isFinDue || now.next > last) && differs('has sent up to', now.next, last);
    },
  ),
  always(
    'calls-tell-the-truth',
    'send(), shutdown() and poll() report how the connection stands (their manual pages).',
    ({ event: { type }, was, result, poll, state }, now) => {
      const refusal = was.state === 'SYN-RECEIVED' ? 'EAGAIN' : (was.error ?? 'EPIPE');
      const RDHUP = now.shutRead || hasEnded(now) || isOver(state);
      const [IN, OUT] = [RDHUP || now.read < now.arrived, state !== 'SYN-RECEIVED'];
      const HUP = isOver(state) || (RDHUP && now.shutWrite);
      return (
        (type === 'send' && differs('gets', result, isOpen(was.state) ? 1 : refusal)) ||
        (type === 'shutdown' && differs('gets', result, isOver(was.state) ? 'ENOTCONN' : 0)) ||
        (!now.closed && differs('polls', poll, namesOf({ IN, OUT, ERR: now.error, HUP, RDHUP })))
      );
    },
  ),
  always(
    'close-lingers-until-the-ack',
    'With SO_LINGER, close() blocks until all is acknowledged or the time is up (socket(7)).',
    ({ lingers, state }, now) => {
      const due = now.lingers && isClosing(state) && now.waited <= WAITS.short;
      return lingers !== due && `${due ? 'has left' : 'is still in'} close() in ${state}`;
    },
  ),
  always(
    'established-count-balances',
    'CurrEstab counts the connections in ESTABLISHED and CLOSE-WAIT (RFC 4022).',
    ({ currEstab, state }) => differs('counts', currEstab, Number(isOpen(state))),
  ),
  observer.eventually('both-ends-finish', 'Data and FINs get through (RFC 9293, 3.8.1).', {
    pending: ({ seen }) => Object.values(seen).some(awaitsAck) && 'an end still waits for an ACK',
    fairness: ({ type, twist }) =>
      /open|deliver|timeout/.test(type) && !twist ? 'weak' : undefined,
    rounds: 8,
  }),
  observer.sometimes('closes-cross', 'Both ends reach TIME-WAIT.', ({ seen }) =>
    ENDS.every((end) => seen[end].state === 'TIME-WAIT'),
  ),
];
