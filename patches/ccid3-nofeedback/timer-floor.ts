import { assign } from 'xstate';
import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import ccid3Nofeedback, { MS } from '../../models/ccid3-nofeedback/machine.ts';

export default definePatch(ccid3Nofeedback, {
  name: 'timer-floor',
  summary: 'Keep the nofeedback timer above 100 ms on fast links',
  origin: 'CONFIG_IP_DCCP_CCID3_RTO',
  clues: ['IP_DCCP_CCID3_RTO'],
  before: defineVariant(ccid3Nofeedback, {
    name: 'rfc3448',
    actions: { setFloor: assign({ floor: 0 }) },
  }),
  after: defineVariant(ccid3Nofeedback, {
    name: 'timer-floor',
    actions: { setFloor: assign({ floor: 100 * MS }) },
  }),
  expect: { lowers: ['expiries-on-a-fast-link'] },
});
