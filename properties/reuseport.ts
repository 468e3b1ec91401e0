import { type Step, invariant, observe } from '../checker/define/property.ts';
import reuseport from '../models/reuseport/machine.ts';
import {
  type Binding,
  DESTINATIONS,
  type Destination,
  type Event,
  type Name,
  type Observation,
  covers,
  isIpv6,
  isWildcard,
} from '../models/reuseport/vocabulary.ts';

/** An open listener, as its owner knows it. */
interface Known extends Binding {
  readonly name: Name;
  readonly onThisCpu: boolean;
  /** Groups are settled at listen(), so nothing is promised about them once a device has changed. */
  readonly groupInDoubt: boolean;
}

function remember(
  open: readonly Known[],
  { event, observations }: Step<Event, Observation>,
): readonly Known[] {
  if (event.type === 'connect' || observations.some(({ type }) => type === 'failed')) return open;
  const change = (fields: Partial<Known>): Known[] =>
    open.map((each) => (each.name === event.listener ? { ...each, ...fields } : each));
  switch (event.type) {
    case 'listen': {
      const { listener: name, address, reuseport, device } = event;
      const groupInDoubt = open.some((each) => each.groupInDoubt && each.address === address);
      return [...open, { name, address, reuseport, device, onThisCpu: false, groupInDoubt }];
    }
    case 'bindToDevice':
      return change({ device: event.device, groupInDoubt: true });
    case 'setIncomingCpu':
      return change({ onThisCpu: true });
    case 'close':
      return open.filter(({ name }) => name !== event.listener);
  }
}

/** An exact address beats everything. Then a bound device, the family and the CPU count alike. */
function bestFor(open: readonly Known[], to: Destination): Known[] {
  const merit = ({ address, device, onThisCpu }: Known): number =>
    (isWildcard(address) ? 0 : 4) +
    Number(device !== null) +
    Number(!isIpv6(address)) +
    Number(onThisCpu);
  const eligible = open.filter(
    ({ address, device }) =>
      covers(address, to) && (device ?? DESTINATIONS[to]) === DESTINATIONS[to],
  );
  const highest = Math.max(...eligible.map(merit));
  return eligible.filter((listener) => merit(listener) === highest);
}

function takers(observations: readonly Observation[]): readonly Name[] {
  return observations.find((observation) => observation.type === 'accepted')?.by ?? [];
}

const { always, sometimes, measure } = observe(reuseport, {
  initial: [] as readonly Known[],
  update: remember,
});

export default [
  always(
    'best-listener-wins',
    'A connection goes to a listener that no other matches better (socket(7), vrf.rst).',
    ({ seen, event, observations }) => {
      if (event.type !== 'connect') return;
      const best = bestFor(seen, event.to).map(({ name }) => name);
      const wrong = takers(observations).find((name) => !best.includes(name));
      if (wrong && best[0]) return `${wrong} accepts, though ${best[0]} is the better match`;
      if (wrong) return `${wrong} accepts, though it does not match`;
      const missed = observations.some(({ type }) => type === 'refused' || type === 'unclaimed');
      return missed && best[0] && `a client is turned away, though ${best[0]} matches`;
    },
  ),

  always(
    'every-member-is-reachable',
    'Connections are spread over all the listeners of the winning SO_REUSEPORT group (socket(7)).',
    ({ seen, event, observations }) => {
      if (event.type !== 'connect') return;
      const members = bestFor(seen, event.to).filter(
        (each) => each.reuseport && !each.groupInDoubt,
      );
      const accepts = ({ name }: Known): boolean => takers(observations).includes(name);
      for (const winner of members.filter(accepts)) {
        const starved = members.find(
          (each) =>
            each.address === winner.address && each.device === winner.device && !accepts(each),
        );
        if (starved) return `${starved.name} gets nothing, though it is in ${winner.name}'s group`;
      }
    },
  ),

  always(
    'closed-listener-gets-nothing',
    'Every connection that is made belongs to a listener that is still open (close(2)).',
    ({ seen, observations }) => {
      const closed = takers(observations).some((taker) => !seen.some(({ name }) => name === taker));
      const unclaimed = observations.some(({ type }) => type === 'unclaimed');
      return (closed || unclaimed) && 'a client is connected to a listener that is not open';
    },
  ),

  always(
    'listeners-can-share-the-port',
    'A listener whose binding conflicts with no other is allowed (socket(7), ip(7)).',
    ({ observations }) => {
      const failure = observations.find((observation) => observation.type === 'failed');
      return failure && `the call fails with ${failure.error}`;
    },
  ),

  sometimes(
    'a-group-shares-the-load',
    'Two listeners take connections to one address.',
    ({ observations }) => takers(observations).length > 1,
  ),

  sometimes(
    'a-client-is-refused',
    'A connection that no listener matches is refused.',
    ({ observations }) => observations.some(({ type }) => type === 'refused'),
  ),

  measure(
    'nodes-visited',
    'Listeners that one lookup visits.',
    ({ observations }) => observations.find((observation) => observation.type === 'walked')?.nodes,
  ),

  measure(
    'nodes-visited-in-one-group',
    'Listeners that one lookup visits, when all of them are one group that matches.',
    ({ seen, observations }) =>
      seen.length > 0 &&
      takers(observations).length === seen.length &&
      seen.every((each) => !each.groupInDoubt)
        ? observations.find((observation) => observation.type === 'walked')?.nodes
        : undefined,
  ),

  invariant(
    reuseport,
    'open-listeners-are-hashed',
    'The hash chains hold every open listener once, and no other.',
    ({ context: { listeners, chains } }) => {
      const hashed = Object.values(chains).flat();
      const lost = listeners.find(({ name }) => !hashed.includes(name));
      if (lost) return `${lost.name} is in no chain`;
      return hashed.length > listeners.length && 'a chain holds a closed listener';
    },
  ),
];
