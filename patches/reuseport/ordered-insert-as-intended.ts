import { assign } from 'xstate';
import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import type { Listener } from '../../models/reuseport/listeners.ts';
import reuseport, { chainForNewest, withChain } from '../../models/reuseport/machine.ts';
import { isIpv6 } from '../../models/reuseport/vocabulary.ts';

/** compute_reuseport_score(). The default CPU is -1, so its term counts the wrong sockets. */
function rank({ address, device, cpu }: Listener): number {
  return (isIpv6(address) ? 0 : 10) + (device === null ? 0 : 2) + (cpu === 0 ? 0 : 1);
}

/** The index of the socket that a reuseport listener goes before, or -1 for the tail. */
export function placeInOrder(newest: Listener, chain: readonly Listener[]): number {
  return chain.findIndex((other) => other.reuseport && rank(other) <= rank(newest));
}

export default definePatch(reuseport, {
  name: 'ordered-insert-as-intended',
  summary: 'Keep reuseport listeners sorted by score',
  origin: 'What "net: ip: order the reuseport socket in __inet_hash" (v2, August 2025) meant to do',
  after: defineVariant(reuseport, {
    name: 'ordered-insert-as-intended',
    actions: {
      insert: assign(({ context }) => {
        const { newest, key, chain } = chainForNewest(context);
        const place = newest.reuseport ? placeInOrder(newest, chain) : 0;
        return withChain(
          context,
          key,
          chain.toSpliced(place < 0 ? chain.length : place, 0, newest),
        );
      }),
    },
  }),
  // An option set after listen() leaves the order stale, as its reviewer feared.
  expect: { fixed: ['best-listener-wins'], broken: ['best-listener-wins'] },
});
