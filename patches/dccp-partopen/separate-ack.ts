import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import dccpPartopen from '../../models/dccp-partopen/machine.ts';

export default definePatch(dccpPartopen, {
  name: 'separate-ack',
  summary: 'Let an Ack carry the feature options when the payload leaves no room',
  origin: '86739fb96e',
  before: defineVariant(dccpPartopen, {
    name: 'options-on-data',
    guards: { needsSeparateAck: () => false },
  }),
  expect: { fixed: ['packets-fit-the-mtu'], raises: ['packets-per-send'] },
});
