import { type Delivery, type Failure, SENDERS, type Sender, type Step, observe } from '../index.ts';
import model from '../models/udp-lookup/machine.ts';
import { type Event, type Sock, bound } from '../models/udp-lookup/vocabulary.ts';

// The memory is the open sockets, as their owner knows them.
const { always } = observe(model, {
  initial: [] as readonly Sock[],
  update(open, { event, observations }) {
    if (event.type === 'datagrams' || observations.length > 0) return open;
    const others = open.filter(({ socket }) => socket !== event.socket);
    if (event.type === 'bind') return [...others, bound(event)];
    if (event.type === 'close') return others;
    const link = event.type === 'connect' && { peer: event.peer, at: [SENDERS[event.peer].to] };
    return open.map((sk) => (others.includes(sk) ? sk : { ...bound(sk), ...link }));
  },
});

const conflict = (one: Sock, other: Sock): boolean =>
  one.at.some((at) => other.at.includes(at)) &&
  (!one.device || !other.device || one.device === other.device) &&
  !(one.reuseAddress && other.reuseAddress) &&
  !(one.reusePort && other.reusePort && one.owner === other.owner);

const hears = ({ at, device }: Sock, from: Sender): boolean =>
  at.includes(SENDERS[from].to) && (!device || device === SENDERS[from].device);

/** An exact address counts most, then a bound device, then the datagram's own family. */
const merit = ({ at, device, address }: Sock): number =>
  4 * Number(at.length === 1) + 2 * Number(!!device) + Number(!address.includes(':'));

type Moment = Step<Event, Delivery | Failure> & { seen: readonly Sock[] };

/** The unconnected sockets that match a step's datagrams best, and those that got some. */
function matchesOf({ seen, event, observations }: Moment): { best: Sock[]; takers: Sock[] } {
  const open = seen.filter((sk) => !sk.peer);
  const matching = open.filter((sk) => 'from' in event && hears(sk, event.from));
  const got = observations.flatMap((each) => ('socket' in each ? each.socket : []));
  const best = matching.filter((sk) => matching.every((other) => merit(other) <= merit(sk)));
  return { best, takers: open.filter((sk) => got.includes(sk.socket)) };
}

export default [
  always('best-match-wins', 'The best match gets a datagram (socket(7), vrf.rst).', (at) => {
    const { best, takers } = matchesOf(at);
    const wrong = takers.find((sk) => !best.includes(sk));
    if (wrong) return `socket ${wrong.socket} gets datagrams, and is not the best match`;
    const missed = at.observations.some(({ type }) => type !== 'receives');
    return best[0] && missed && `datagrams go astray, though socket ${best[0].socket} matches`;
  }),

  always('every-member-is-reachable', 'SO_REUSEPORT spreads the load (socket(7)).', (at) => {
    const { best, takers } = matchesOf(at);
    const groups = takers.filter((sk) => sk.reusePort && best.includes(sk)).map((sk) => sk.address);
    const members = best.filter((sk) => sk.reusePort && groups.includes(sk.address));
    const starved = members.find((sk) => !takers.includes(sk));
    return starved && `socket ${starved.socket} gets nothing, though its group wins`;
  }),

  always('connected-hears-just-its-peer', "All of the peer's, and no other (connect(2)).", (at) => {
    const deliveries = at.observations.filter((each) => each.type === 'receives');
    for (const sk of at.seen.filter(({ peer }) => peer)) {
      const got = deliveries.find(({ socket }) => socket === sk.socket);
      const isDue = 'from' in at.event && sk.peer === at.event.from && hears(sk, sk.peer);
      if (got && !(isDue && got.onlyPeer)) return `socket ${sk.socket} gets a stranger's datagram`;
      if (isDue && !got) return `socket ${sk.socket} misses its peer's datagram`;
    }
  }),

  always('no-match-is-unreachable', 'With no socket, ICMP says so (RFC 1122, 4.1.3.1).', (at) => {
    if (!('from' in at.event) || matchesOf(at).best[0]) return;
    return at.observations.at(-1)?.type !== 'unreachable' && 'no port unreachable comes';
  }),

  always('a-conflict-is-refused', 'Only sockets that agree to share do (socket(7)).', (at) => {
    const { earlier, event, observations } = at;
    const rival = event.type === 'bind' && earlier.find((sk) => conflict(sk, bound(event)));
    return rival && !observations[0] && `bind() succeeds, though socket ${rival.socket} is there`;
  }),

  always('a-free-address-is-granted', 'No call fails without a conflict (ip(7)).', (at) => {
    const { earlier, event, observations } = at;
    if (event.type === 'bind' && earlier.some((sk) => conflict(bound(sk), bound(event)))) return;
    return observations[0]?.type === 'failed' && `the call fails with ${observations[0].error}`;
  }),
];
