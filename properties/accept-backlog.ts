import { type Step, observe } from '../checker/define/property.ts';
import acceptBacklog, {
  CLIENTS,
  type Client,
  type Event,
  type Observation,
} from '../models/accept-backlog/machine.ts';

interface Seen {
  readonly backlog: number;
  /** Clients that have connected and not been accepted, and those of them with a SYN-ACK. */
  readonly waiting: readonly Client[];
  readonly halfOpen: readonly Client[];
  readonly queue: readonly Client[];
}

const has = (observations: readonly Observation[], type: Observation['type']): boolean =>
  observations.some((each) => each.type === type);

function remember(earlier: Seen, { event, observations }: Step<Event, Observation>): Seen {
  const { waiting, halfOpen, queue } = earlier;
  if (event.type === 'listen') return { ...earlier, backlog: event.backlog };
  if (event.type === 'accept') {
    const rest = (client: Client): boolean =>
      !observations.some((each) => each.type === 'accepted' && each.client === client);
    return { ...earlier, waiting: waiting.filter(rest), queue: queue.filter(rest) };
  }
  const { client } = event;
  const others = halfOpen.filter((each) => each !== client);
  if (has(observations, 'queued'))
    return {
      ...earlier,
      halfOpen: others,
      queue: [...queue.filter((each) => each !== client), client],
    };
  return {
    ...earlier,
    waiting: event.type === 'connect' ? [...waiting, client] : waiting,
    halfOpen: has(observations, 'serverSends') ? [...others, client].sort() : halfOpen,
  };
}

const isFull = ({ queue, backlog }: Seen): boolean => queue.length > backlog;
const state = ({ queue, backlog }: Seen): string =>
  `${queue.length} queued and a backlog of ${backlog}`;

/** The client whose SYN arrives in this step, unless its handshake is over. */
function knocking({ waiting, queue }: Seen, event: Event): Client | undefined {
  if (event.type === 'connect') return event.client;
  return event.type === 'repeatSyn' &&
    waiting.includes(event.client) &&
    !queue.includes(event.client)
    ? event.client
    : undefined;
}

const { always, eventually, sometimes } = observe(acceptBacklog, {
  initial: { backlog: 0, waiting: [], halfOpen: [], queue: [] } as Seen,
  update: remember,
});

export default [
  always(
    'the-queue-holds-backlog-plus-one',
    'listen(N) queues N + 1 connections, no more and no fewer. Programs rely on it, with listen(0) above all.',
    ({ earlier, event, observations }) => {
      if (event.type === 'listen') return has(observations, 'failed') && 'listen() fails';
      const queued = has(observations, 'queued');
      if (queued && isFull(earlier)) return `a connection is queued, with ${state(earlier)}`;
      const due =
        event.type === 'ack' && earlier.halfOpen.includes(event.client) && !isFull(earlier);
      return due && !queued && `a connection is turned away, with ${state(earlier)}`;
    },
  ),

  always(
    'a-syn-is-answered-if-there-is-room',
    'A SYN gets a SYN-ACK if it has a request, or both queues have room, and otherwise nothing (listen(2)).',
    ({ earlier, event, observations }) => {
      const client = knocking(earlier, event);
      if (!client) return;
      const room =
        earlier.halfOpen.includes(client) ||
        (!isFull(earlier) && earlier.halfOpen.length <= earlier.backlog);
      const answered = has(observations, 'serverSends');
      return (
        answered !== room &&
        `the SYN is ${answered ? '' : 'not '}answered, with ${earlier.halfOpen.length} half open, ${state(earlier)}`
      );
    },
  ),

  always(
    'overflow-resets-nobody',
    'Without tcp_abort_on_overflow, a client that finds no room may try again (tcp(7)).',
    ({ observations }) =>
      observations.some((each) => each.type === 'serverSends' && each.segment === 'RST') &&
      'the client is reset',
  ),

  always(
    'accept-takes-the-oldest',
    'accept() gives the first connection in the queue (accept(2)).',
    ({ earlier, event, observations: [result] }) => {
      if (event.type !== 'accept') return;
      const got =
        result?.type === 'accepted'
          ? result.client
          : result?.type === 'failed'
            ? result.error
            : 'nothing';
      const due = earlier.queue[0] ?? 'EAGAIN';
      return got !== due && `it gives ${got}, not ${due}`;
    },
  ),

  eventually(
    'every-client-gets-in',
    'A client that keeps trying is accepted by a server that keeps accepting.',
    {
      pending: ({ seen }) => seen.waiting.length > 0 && `${seen.waiting[0]} is not accepted`,
      fairness: ({ type }) => (type === 'listen' || type === 'connect' ? undefined : 'weak'),
      rounds: 2 * CLIENTS.length,
    },
  ),

  sometimes(
    'an-ack-overflows',
    'A finished handshake finds the queue full.',
    ({ earlier, event }) => event.type === 'ack' && isFull(earlier),
  ),
];
