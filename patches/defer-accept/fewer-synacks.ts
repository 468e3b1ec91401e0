import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import deferAccept from '../../models/defer-accept/machine.ts';
import { oldConversion } from './seconds-to-retransmits.ts';

export const alwaysResending = defineVariant(deferAccept, {
  name: 'accept-after-period',
  base: oldConversion,
  guards: { resends: () => true },
});

export default definePatch(deferAccept, {
  name: 'fewer-synacks',
  summary: 'Send an answered request no SYN-ACK until its period ends',
  origin: 'The second patch of the October 2009 series',
  clues: ['inet_request_sock acked'],
  before: alwaysResending,
  after: oldConversion,
  expect: { lowers: ['syn-acks'] },
});
