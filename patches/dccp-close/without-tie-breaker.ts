import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import dccpClose from '../../models/dccp-close/machine.ts';

export default definePatch(dccpClose, {
  name: 'without-tie-breaker',
  summary: 'Let a client in CLOSING ignore a Close, as the server does',
  origin: 'A what-if; it never shipped',
  after: defineVariant(dccpClose, {
    name: 'without-tie-breaker',
    guards: { breaksTie: () => false },
  }),
  expect: { broken: ['no-timeout-without-loss'] },
});
