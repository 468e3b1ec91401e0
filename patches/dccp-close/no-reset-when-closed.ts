import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import dccpClose from '../../models/dccp-close/machine.ts';

export default definePatch(dccpClose, {
  name: 'no-reset-when-closed',
  summary: 'Send no Reset from close() when the socket was already reset',
  origin: 'A 2016 fix to dccp_close()',
  before: defineVariant(dccpClose, {
    name: 'second-reset',
    guards: { skipsAbortWhenClosed: () => false },
  }),
  expect: { fixed: ['nothing-is-sent-after-a-reset'] },
});
