import { definePatch, defineVariant } from '../../index.ts';
import model from '../../models/udp-lookup/machine.ts';

export default definePatch(model, {
  name: 'four-tuple-hash',
  summary: 'Find connected sockets by a hash of their own, and take them out of their groups',
  origin: '78c91ae2c6de (2024)',
  since: '6.13',
  before: defineVariant(model, { name: 'two-hashes', guards: { hashesFourTuples: () => false } }),
  expect: {
    fixed: ['connected-hears-just-its-peer'],
    broken: ['best-match-wins', 'every-member-is-reachable'],
  },
});
