import { observe } from '../checker/define/property.ts';
import dccpPartopen, { OVERHEAD, type Observation } from '../models/dccp-partopen/machine.ts';

type Packet = Extract<Observation, { type: 'packet' }>;

const packetsIn = (observations: readonly Observation[]): Packet[] =>
  observations.filter((each) => each.type === 'packet');

const { always, sometimes, measure } = observe(dccpPartopen, {
  // Whether the server may still lack the Confirms, and the client has not given up on them.
  initial: { confirming: false },
  update: (seen, { event, observations }) => ({
    confirming:
      event.type === 'connect' ||
      (seen.confirming &&
        event.type === 'send' &&
        !packetsIn(observations).some(({ kind }) => kind === 'Ack')),
  }),
});

export default [
  always(
    'packets-fit-the-mtu',
    'No packet is longer than the path MTU (RFC 4340, 14).',
    ({ observations, parameters: { mtu } }) => {
      const long = packetsIn(observations).find(({ bytes }) => bytes > mtu);
      return long && `a ${long.kind} of ${long.bytes} bytes exceeds the MTU of ${mtu}`;
    },
  ),

  always(
    'the-maximum-is-the-limit',
    'A payload is sent if it is within the maximum packet size, and refused if not (RFC 4340, 14).',
    ({ event, observations }) => {
      const sent = packetsIn(observations).some(({ kind }) => kind === 'DataAck');
      const refused = observations.some(({ type }) => type === 'tooLong');
      if (event.type === 'send' && !sent && !refused) return 'the payload is lost without an error';
      return (
        event.type === 'send' &&
        sent !== event.belowMaximum >= 0 &&
        `the payload is ${sent ? 'sent' : 'refused'}`
      );
    },
  ),

  always(
    'confirms-go-while-they-are-needed',
    'Confirms go with the first packet of each step until the server answers or they have had an Ack of their own.',
    ({ earlier, event, observations }) => {
      const [first] = packetsIn(observations);
      const needed = event.type === 'connect' || earlier.confirming;
      if (!first) return event.type === 'connect' && 'the Response is not acknowledged';
      return (
        first.confirms !== needed &&
        `the ${first.kind} ${needed ? 'lacks' : 'still carries'} the Confirms`
      );
    },
  ),

  always(
    'small-payloads-need-no-extra-ack',
    'A payload that leaves room for the options, or has none to carry, is one packet.',
    ({ earlier, event, observations }) =>
      event.type === 'send' &&
      (event.belowMaximum >= OVERHEAD || !earlier.confirming) &&
      packetsIn(observations).length > 1 &&
      'a needless Ack goes first',
  ),

  sometimes('data-carries-confirms', 'A DataAck carries feature options.', ({ observations }) =>
    packetsIn(observations).some(({ kind, confirms }) => kind === 'DataAck' && confirms),
  ),

  measure('packets-per-send', 'Packets that one send() causes.', ({ event, observations }) =>
    event.type === 'send' ? packetsIn(observations).length : undefined,
  ),
];
