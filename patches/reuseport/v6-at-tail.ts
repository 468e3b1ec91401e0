import { assign } from 'xstate';
import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import reuseport, { chainForNewest, withChain } from '../../models/reuseport/machine.ts';

export default definePatch(reuseport, {
  name: 'v6-at-tail',
  summary: 'Put AF_INET6 reuseport listeners at the tail, behind AF_INET ones',
  origin: 'd894ba18d4e4 (2016)',
  before: defineVariant(reuseport, {
    name: 'all-at-head',
    actions: {
      insert: assign(({ context }) => {
        const { newest, key, chain } = chainForNewest(context);
        return withChain(context, key, [newest, ...chain]);
      }),
    },
  }),
  // It also reverses the order among AF_INET6 listeners, which moves the device bug.
  expect: { fixed: ['best-listener-wins'], broken: ['best-listener-wins'] },
});
