import { assign } from 'xstate';
import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import deferAccept, { connectionOf, updated } from '../../models/defer-accept/machine.ts';
import { v2631 } from './accept-after-period.ts';

export default definePatch(deferAccept, {
  name: 'decrement-counter',
  summary: "Count each dropped ACK off the listener's own limit",
  origin: '6d01a026b7d3 (2009), reverted within a week',
  fingerprints: ['e5c72a21bcfde1f7'],
  before: v2631,
  after: defineVariant(deferAccept, {
    name: 'decrement-counter',
    base: v2631,
    actions: {
      deferRequest: assign(({ context }, client) => ({
        ...updated(context, client, {
          request: { ...connectionOf(context, client).request!, acked: true },
        }),
        limit: context.limit - 1,
      })),
    },
  }),
  expect: {
    fixed: ['silent-client-is-accepted', 'getsockopt-tells-the-true-period'],
    broken: [
      'no-accept-before-the-period',
      'traffic-leaves-the-setting-alone',
      'data-is-accepted-at-once',
    ],
  },
});
