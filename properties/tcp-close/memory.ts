// What someone who sees the calls, the wire and ss knows of each end.
import { type Host, type Step, type TcpState, hasData, hasFin, isOver } from '../../index.ts';
import { type Event, type Observation, endOf } from '../../models/tcp-close/vocabulary.ts';

const NEW_END = {
  state: 'SYN-RECEIVED' as TcpState,
  ...{ written: 0, arrived: 0, read: 0, waited: 0 },
  /** Sequence numbers: the next to send, the highest acknowledged, and the peer's FIN. */
  ...{ next: 1, acked: 0, fin: 0 },
  ...{ shutRead: false, shutWrite: false, closed: false, lingers: false },
  /** What a reset has left for the next call to report. */
  error: null as string | null,
};
export type Known = typeof NEW_END;
export type Part = Observation & { event: Event; was: Known };

export const hasEnded = ({ fin, arrived }: Known): boolean => fin === 1 + arrived;
export const nextDue = (known: Known): number => 1 + known.arrived + Number(hasEnded(known));

/** Why the end must abort the connection in this step, if it must. */
export function causeOfAbort({ event, was, got }: Part): 'data' | 'linger' | undefined {
  if (isOver(was.state)) return;
  if (event.type === 'close' && was.read < was.arrived) return 'data';
  if (event.twist === 'SO_LINGER 0') return 'linger';
  const isNew = got && /data|FIN/.test(got.name) && endOf(got) - Number(hasFin(got)) > nextDue(was);
  if (isNew && was.shutRead && was.shutWrite) return 'data';
}

function learn(part: Part): Known {
  const { event, was, got, sent, result, state } = part;
  const { type, twist } = event;
  const now = { ...was, state, waited: type === 'wait' ? event.until : 0 };
  now.next = Math.max(was.next, ...sent.filter(({ name }) => name !== 'RST').map(endOf));
  if (type === 'open' && !twist) now.acked = 1;
  if (result === 1) now[type === 'send' ? 'written' : 'read']++;
  if (result === was.error) now.error = null;
  now.closed ||= type === 'close';
  now.lingers ||= twist === 'SO_LINGER 60';
  now.shutRead ||= now.closed || (type === 'shutdown' && twist !== undefined);
  now.shutWrite ||= now.closed || (type === 'shutdown' && twist !== 'SHUT_RD');
  if (!got || isOver(was.state)) return now;
  if (got.name === 'RST' || causeOfAbort(part)) {
    if (isOver(state)) now.error = was.state === 'CLOSE-WAIT' ? 'EPIPE' : 'ECONNRESET';
  } else if (got.name === 'SYN-ACK' ? was.state === 'SYN-RECEIVED' : endOf(got) >= nextDue(was)) {
    now.acked = Math.max(was.acked, got.ack);
    if (hasData(got)) now.arrived = 1;
    if (hasFin(got)) now.fin = endOf(got) - 1;
  }
  return now;
}

export const memory = {
  initial: { client: NEW_END, server: NEW_END },
  update: (seen: Record<Host, Known>, { event, observations }: Step<Event, Observation>) =>
    observations.reduce(
      (all, each) => ({ ...all, [each.end]: learn({ ...each, event, was: seen[each.end] }) }),
      seen,
    ),
};
