import { observe } from '../checker/define/property.ts';
import bindConflict, { type Bound } from '../models/bind-conflict/machine.ts';
import type { Address, Event } from '../models/bind-conflict/vocabulary.ts';

/** The destinations that each address stands for (ip(7), ipv6(7)). */
const REACH: Record<Address, readonly string[]> = {
  '0.0.0.0': ['127.0.0.1', 'other IPv4'],
  '::ffff:0.0.0.0': ['127.0.0.1', 'other IPv4'],
  '127.0.0.1': ['127.0.0.1'],
  '::ffff:127.0.0.1': ['127.0.0.1'],
  '::': ['127.0.0.1', 'other IPv4', '::1', 'other IPv6'],
  ':: v6-only': ['::1', 'other IPv6'],
  '::1': ['::1'],
};

/** The socket as the call would leave it. */
function claimant(bound: readonly Bound[], event: Event): Bound | undefined {
  if (event.type === 'bind') {
    const { socket: name, address, reuseAddress, reusePort } = event;
    return { name, address, reuseAddress, reusePort, listening: false };
  }
  const known = bound.find(({ name }) => name === event.socket);
  return event.type === 'listen' && known ? { ...known, listening: true } : undefined;
}

function overlapping(bound: readonly Bound[], own: Bound): Bound[] {
  return bound.filter(
    ({ name, address }) =>
      name !== own.name && REACH[address].some((each) => REACH[own.address].includes(each)),
  );
}

function obstacle(bound: readonly Bound[], own: Bound): Bound | undefined {
  return overlapping(bound, own).find(
    (other) =>
      !(own.reusePort && other.reusePort) &&
      !(own.reuseAddress && other.reuseAddress && !other.listening),
  );
}

const { always, sometimes } = observe(bindConflict, {
  initial: [] as readonly Bound[],
  update(bound, { event, observations: [result] }) {
    const own = claimant(bound, event);
    const others = bound.filter(({ name }) => name !== event.socket);
    if (own && result?.error === null)
      return [...others, own].sort((a, b) => a.name.localeCompare(b.name));
    return event.type === 'listen' ? bound : others;
  },
});

export default [
  always(
    'a-conflict-is-refused',
    'Overlapping addresses need SO_REUSEPORT on both, or SO_REUSEADDR on both and no listener yet (socket(7)).',
    ({ earlier, event, observations: [result] }) => {
      const own = claimant(earlier, event);
      const other = own && obstacle(earlier, own);
      return (
        other &&
        result?.error !== 'EADDRINUSE' &&
        `${event.type}() gives ${result?.error ?? 0}, though ${other.name} has ${other.address}`
      );
    },
  ),

  always(
    'a-free-address-is-granted',
    'bind() and listen() succeed when nothing conflicts.',
    ({ earlier, event, observations: [result] }) => {
      const own = claimant(earlier, event);
      return (
        own &&
        !obstacle(earlier, own) &&
        result?.error !== null &&
        `${event.type}() gives ${result?.error ?? 'nothing'}, though nothing conflicts`
      );
    },
  ),

  sometimes('an-address-is-shared', 'A socket is bound beside one that overlaps it.', ({ seen }) =>
    seen.some((own) => overlapping(seen, own).length > 0),
  ),

  sometimes(
    'a-listen-is-refused',
    'A socket that was bound may not listen.',
    ({ event, observations: [result] }) =>
      event.type === 'listen' && result?.error === 'EADDRINUSE',
  ),
];
