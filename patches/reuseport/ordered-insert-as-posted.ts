import { assign } from 'xstate';
import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import reuseport, { chainForNewest, withChain } from '../../models/reuseport/machine.ts';
import { placeInOrder } from './ordered-insert-as-intended.ts';

export default definePatch(reuseport, {
  name: 'ordered-insert-as-posted',
  summary: 'Keep reuseport listeners sorted by score, with the stray & that was posted',
  origin: '"net: ip: order the reuseport socket in __inet_hash" (v2, August 2025); not merged',
  fingerprints: ['783494cbd5ea0e7a'],
  after: defineVariant(reuseport, {
    name: 'ordered-insert-as-posted',
    actions: {
      insert: assign(({ context }) => {
        const { newest, key, chain } = chainForNewest(context);
        if (!newest.reuseport) return withChain(context, key, [newest, ...chain]);
        if (placeInOrder(newest, chain) < 0) return withChain(context, key, [...chain, newest]);
        // The new node is written into its own back pointer, not through it: nothing links to it.
        return {};
      }),
    },
  }),
  expect: {
    fixed: ['best-listener-wins'],
    broken: ['best-listener-wins', 'every-member-is-reachable', 'open-listeners-are-hashed'],
  },
});
