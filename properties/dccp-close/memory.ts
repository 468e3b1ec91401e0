import type { Step } from '../../checker/define/property.ts';
import {
  type End,
  type Event,
  type Observation,
  isClosing,
  isReset,
} from '../../models/dccp-close/vocabulary.ts';

/** One end, as a packet capture and its application's log show it. */
export interface EndSeen {
  /** Data that arrived while the connection stood, and has not been read. */
  readonly unread: number;
  /** It has heard a Close or a CloseReq, and it was valid: no Sync came back. */
  readonly heard: 'Close' | 'CloseReq' | null;
  /** The Close or CloseReq that it has sent, and how often it has repeated that. */
  readonly said: string | null;
  readonly repeats: number;
  readonly reset: 'sent' | 'received' | null;
  /** The Reset that it sent or received was no answer to a Close. */
  readonly aborted: boolean;
  readonly closed: boolean;
  /** Its application closed it after its Close had gone out, which frees the socket at once. */
  readonly abandoned: boolean;
  /** A Reset has arrived since then. */
  readonly answered: boolean;
}

export interface Seen {
  readonly serverTimewait: boolean;
  readonly client: EndSeen;
  readonly server: EndSeen;
  readonly inFlight: number;
  /** No packet has been lost, repeated or overtaken, and no timer has fired. */
  readonly smooth: boolean;
  readonly over: boolean;
}

const FRESH: EndSeen = {
  unread: 0,
  heard: null,
  said: null,
  repeats: 0,
  reset: null,
  aborted: false,
  closed: false,
  abandoned: false,
  answered: false,
};

export const NOTHING_SEEN: Seen = {
  serverTimewait: false,
  client: FRESH,
  server: FRESH,
  inFlight: 0,
  smooth: true,
  over: false,
};

/** The packets of a connection's own. A host answers for one that is gone with No Connection. */
export function sentBy(observations: readonly Observation[], end: End): string[] {
  return observations.flatMap((each) =>
    each.type === 'sent' && each.by === end && each.packet !== 'Reset (No Connection)'
      ? [each.packet]
      : [],
  );
}

export function resultOf(observations: readonly Observation[]): string | undefined {
  return observations.find((each) => each.type === 'returns')?.result;
}

/** The packet that arrived in this step, unless a Sync called it out of sequence. */
export function acceptedBy(observations: readonly Observation[], end: End): string | undefined {
  const arrival = observations.find((each) => each.type === 'arrives');
  return arrival?.at === end && !sentBy(observations, end).includes('Sync')
    ? arrival.packet
    : undefined;
}

/** Whether this step shows that both sockets have gone, so that nothing more will be sent. */
export const isOver = ({ event, observations }: Step<Event, Observation>): boolean =>
  event.type === 'finish' && !observations.some(({ type }) => type === 'stuck' || type === 'sent');

export const holdsTimewait = (observations: readonly Observation[], end: End): boolean =>
  observations.some((each) => each.type === 'timewait' && each.at === end);

export const stands = ({ heard, said, reset, closed }: EndSeen): boolean =>
  !heard && !said && !reset && !closed;

function follow(
  was: EndSeen,
  end: End,
  { event, observations }: Step<Event, Observation>,
  retries: number,
): EndSeen {
  const now = { ...was };
  const packet = was.reset || was.abandoned ? undefined : acceptedBy(observations, end);
  if (was.abandoned && !was.reset && isReset(acceptedBy(observations, end) ?? ''))
    now.answered = true;
  if (packet === 'Data' && stands(was)) now.unread++;
  if (packet === 'Close' || packet === 'CloseReq') now.heard ??= packet;
  if (packet && isReset(packet))
    Object.assign(now, { reset: 'received', aborted: packet !== 'Reset (Closed)' });
  if (
    event.type === 'read' &&
    event.end === end &&
    !event.peek &&
    resultOf(observations) === 'data'
  ) {
    now.unread = Math.max(was.unread - 1, 0);
  }
  if (event.type === 'connectReturns' && end === 'client' && resultOf(observations) !== '0')
    now.unread = 0;
  if (event.type === 'close' && event.end === end) {
    Object.assign(now, { closed: true, unread: 0, abandoned: was.said !== null && !was.reset });
  }
  for (const sent of sentBy(observations, end)) {
    if (isClosing(sent))
      Object.assign(now, {
        said: sent,
        repeats: now.said ? Math.min(now.repeats + 1, retries + 1) : 0,
      });
    if (isReset(sent) && !now.reset)
      Object.assign(now, { reset: 'sent', aborted: sent !== 'Reset (Closed)' });
  }
  // What can matter no more is forgotten, which keeps the search small.
  return now.reset ? { ...now, heard: null, repeats: 0 } : now;
}

export function remember(
  seen: Seen,
  step: Step<Event, Observation>,
  { retries }: { retries: number },
): Seen {
  const { event, observations } = step;
  if (event.type === 'open') return { ...seen, serverTimewait: event.serverTimewait };
  const over = event.type === 'deliverToNewSocket' || isOver(step);
  if (over) return { ...NOTHING_SEEN, over };
  const sent = observations.filter(({ type }) => type === 'sent').length;
  return {
    ...seen,
    client: follow(seen.client, 'client', step, retries),
    server: follow(seen.server, 'server', step, retries),
    inFlight: seen.inFlight + sent - Number(event.type === 'deliver' || event.type === 'drop'),
    smooth: seen.smooth && !['drop', 'duplicate', 'reorder', 'timeout'].includes(event.type),
  };
}
