import { definePatch, defineVariant } from '../../index.ts';
import model from '../../models/udp-lookup/machine.ts';
import keepThePick from './keep-the-pick.ts';

export default definePatch(model, {
  name: 'connected-in-group',
  summary: 'Pick no connected member of a group, and walk on if the group has one',
  origin: 'acdcecc61285 (2019)',
  before: defineVariant(model, {
    name: 'any-member',
    base: keepThePick.before,
    guards: { skipsConnected: () => false, endsWalk: () => true },
  }),
  after: keepThePick.before,
  expect: {
    fixed: ['best-match-wins', 'connected-hears-just-its-peer'],
    broken: ['every-member-is-reachable'],
  },
});
