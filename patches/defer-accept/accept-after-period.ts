import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import deferAccept from '../../models/defer-accept/machine.ts';
import { alwaysResending } from './fewer-synacks.ts';

export const v2631 = defineVariant(deferAccept, {
  name: 'v2.6.31',
  base: alwaysResending,
  guards: { dropsBareAck: ({ context }) => context.limit > 0 },
});

export default definePatch(deferAccept, {
  name: 'accept-after-period',
  summary: 'Drop a bare ACK only until the request has had its timeouts',
  origin: 'd1b99ba41d6c (2009)',
  before: v2631,
  after: alwaysResending,
  expect: { fixed: ['silent-client-is-accepted', 'getsockopt-tells-the-true-period'] },
});
