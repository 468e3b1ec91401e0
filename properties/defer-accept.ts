import { type Step, observe } from '../checker/define/property.ts';
import deferAccept from '../models/defer-accept/machine.ts';
import {
  CLIENTS,
  type Client,
  type Event,
  type Observation,
  RETRIES,
} from '../models/defer-accept/vocabulary.ts';

/** A client that has connected, and has been neither accepted nor reset. */
interface Waiting {
  /** Seconds since its SYN. It stops counting once past the period. */
  readonly age: number;
  readonly timeouts: number;
  readonly silent: boolean;
  /** Whether its ACK reached the server while the SYN-ACK was still being repeated. */
  readonly answered: boolean;
  readonly lossless: boolean;
  readonly synAcks: number;
}

interface Seen {
  readonly value: number;
  /** What getsockopt said at the start. */
  readonly period: number;
  /** By client. */
  readonly waiting: readonly (Waiting | null)[];
}

const MEASURED_UP_TO = 100;
const MANY_SYN_ACKS = 20;
const NEW: Waiting = {
  age: 0,
  timeouts: 0,
  silent: true,
  answered: false,
  lossless: true,
  synAcks: 0,
};

function remember(seen: Seen, { event, observations }: Step<Event, Observation>): Seen {
  const waiting = [...seen.waiting];
  const change = (client: Client, how: (known: Waiting) => Partial<Waiting>): void => {
    const known = waiting[CLIENTS.indexOf(client)];
    if (known) waiting[CLIENTS.indexOf(client)] = { ...known, ...how(known) };
  };
  const pastPeriod = Math.max(seen.value, seen.period) + 1;
  if (event.type === 'listen')
    return { ...seen, value: event.seconds, period: find(observations, 'setting')?.seconds ?? 0 };
  if (event.type === 'connect') waiting[CLIENTS.indexOf(event.client)] = NEW;
  if (event.type === 'speak')
    change(event.client, () => ({ silent: false, lossless: false, synAcks: 0 }));
  if (event.type === 'drop') change(event.client, () => ({ lossless: false, synAcks: 0 }));
  for (const seenNow of observations) {
    if (seenNow.type === 'waited' || seenNow.type === 'waitedLong') {
      const aged = (age: number): number =>
        seenNow.type === 'waited' ? age + seenNow.seconds : seenNow.valuePassed ? pastPeriod : age;
      for (const client of CLIENTS) {
        change(client, ({ age, timeouts }) => ({
          age: Math.min(aged(age), pastPeriod),
          timeouts: Math.min(timeouts + 1, RETRIES + 1),
        }));
      }
    } else if (seenNow.type === 'lost') {
      change(seenNow.client, () => ({ lossless: false, synAcks: 0 }));
    } else if (seenNow.type === 'arrives' && seenNow.segment !== 'SYN-ACK') {
      change(seenNow.client, ({ answered, timeouts }) => ({
        answered: answered || timeouts <= RETRIES,
      }));
    } else if (seenNow.type === 'serverSends' && seenNow.segment === 'SYN-ACK') {
      change(seenNow.client, ({ lossless, synAcks }) => ({
        synAcks:
          lossless && seen.value <= MEASURED_UP_TO ? Math.min(synAcks + 1, MANY_SYN_ACKS) : 0,
      }));
    } else if (seenNow.type === 'accepted' || seenNow.type === 'serverSends') {
      waiting[CLIENTS.indexOf(seenNow.client)] = null;
    }
  }
  return { ...seen, waiting };
}

function find<Type extends Observation['type']>(
  observations: readonly Observation[],
  type: Type,
): Extract<Observation, { type: Type }> | undefined {
  return observations.find(
    (each): each is Extract<Observation, { type: Type }> => each.type === type,
  );
}

function named({ waiting }: Seen): (Waiting & { client: Client })[] {
  return waiting.flatMap((known, index) => (known ? [{ ...known, client: CLIENTS[index]! }] : []));
}

/** The client whose segment reaches the server in this step, as it was before. */
function arrival(
  earlier: Seen,
  observations: readonly Observation[],
): (Waiting & { client: Client; segment: string; accepted: boolean }) | undefined {
  const arrives = find(observations, 'arrives');
  const known = named(earlier).find(({ client }) => client === arrives?.client);
  if (!arrives || !known || arrives.segment === 'SYN-ACK') return undefined;
  return {
    ...known,
    segment: arrives.segment,
    accepted: find(observations, 'accepted') !== undefined,
  };
}

const { always, eventually, sometimes, measure } = observe(deferAccept, {
  initial: { value: 0, period: 0, waiting: CLIENTS.map(() => null) } as Seen,
  interchangeable: ['waiting'],
  update: remember,
});

export default [
  always(
    'no-accept-before-the-period',
    'The listener is woken for a silent client only once the seconds asked for have passed (tcp(7)).',
    ({ earlier, observations }) => {
      const { client, silent, accepted, age = 0 } = arrival(earlier, observations) ?? {};
      return (
        accepted &&
        silent &&
        age < earlier.value &&
        `${client} is accepted without data before ${earlier.value} s have passed`
      );
    },
  ),

  eventually(
    'silent-client-is-accepted',
    'The option only bounds the wait: if nothing is lost, a silent client is accepted (tcp(7)).',
    {
      pending: ({ seen }) => {
        const stranded = named(seen).find(({ lossless }) => lossless);
        return stranded && `${stranded.client} is connected but not accepted`;
      },
      fairness: ({ type }) =>
        ['deliver', 'timeout', 'longWait'].includes(type) ? 'weak' : undefined,
      rounds: 11,
      round: ({ clients }) =>
        (['timeout', 'longWait'] as const).flatMap((type): Event[] => [
          ...CLIENTS.slice(0, clients).flatMap((client): Event[] => [
            { type: 'deliver', client },
            { type: 'deliver', client },
          ]),
          { type },
        ]),
    },
  ),

  always(
    'data-is-accepted-at-once',
    'Data or a FIN completes the connection on arrival, for as long as the request must live (tcp(7)).',
    ({ earlier, observations }) => {
      const arrived = arrival(earlier, observations);
      if (!arrived || arrived.accepted || !['data', 'FIN'].includes(arrived.segment)) return;
      const mustLive =
        arrived.timeouts <= RETRIES || (arrived.answered && arrived.age <= earlier.period);
      return mustLive && `${arrived.client}'s ${arrived.segment} arrives, and it is not accepted`;
    },
  ),

  always(
    'traffic-leaves-the-setting-alone',
    "Only setsockopt() changes the listener's option.",
    ({ seen, observations }) => {
      const now = find(observations, 'setting')?.seconds ?? seen.period;
      return now !== seen.period && `the option has gone from ${seen.period} to ${now}`;
    },
  ),

  always(
    'getsockopt-tells-the-true-period',
    'getsockopt() gives no less than was set, and that is when a silent client is accepted.',
    ({ seen, earlier, event, observations }) => {
      const { value, period } = seen;
      const failure = find(observations, 'failed');
      if (failure) return `the call fails with ${failure.error}`;
      if (event.type === 'listen')
        return (
          (period < value || (value === 0 && period > 0)) &&
          `${value} was set, and it gives ${period}`
        );
      const overdue =
        event.type === 'timeout' &&
        named(seen).find(({ lossless, age }) => lossless && age > period);
      if (overdue) return `it gives ${period}, and ${overdue.client} waits longer`;
      const { client, silent, accepted, age = 0 } = arrival(earlier, observations) ?? {};
      // Acceptance before the value that was set is the first property's business.
      return (
        accepted &&
        silent &&
        age >= value &&
        age < period &&
        `it gives ${period}, and ${client} is accepted after ${age} s`
      );
    },
  ),

  always(
    'syn-ack-retries-are-honoured',
    'A SYN is answered, and an unanswered SYN-ACK is repeated tcp_synack_retries times, no more (tcp(7)).',
    ({ seen, event, observations }) => {
      for (const { client, answered, timeouts } of named(seen)) {
        const due =
          event.type === 'timeout' || (event.type === 'connect' && event.client === client);
        if (!due || answered) continue;
        const sent = observations.some(
          (each) => each.type === 'serverSends' && each.client === client,
        );
        if (sent !== timeouts <= RETRIES)
          return `${client} gets ${sent ? 'one SYN-ACK too many' : 'no SYN-ACK'} at timeout ${timeouts}`;
      }
    },
  ),

  sometimes(
    'an-ack-is-deferred',
    'A bare ACK leaves its connection unaccepted.',
    ({ earlier, observations }) => arrival(earlier, observations)?.accepted === false,
  ),

  sometimes(
    'two-clients-wait-together',
    'One client is accepted while another is deferred.',
    ({ seen, observations }) =>
      find(observations, 'accepted') !== undefined && named(seen).some(({ answered }) => answered),
  ),

  measure(
    'syn-acks',
    'SYN-ACKs that a silent client gets at a value of up to 100 s, when nothing is lost.',
    ({ seen }) => Math.max(0, ...named(seen).map(({ synAcks }) => synAcks)),
  ),
];
