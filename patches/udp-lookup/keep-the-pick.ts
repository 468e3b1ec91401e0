import { definePatch, defineVariant } from '../../index.ts';
import model from '../../models/udp-lookup/machine.ts';
import fourTupleHash from './four-tuple-hash.ts';

const base = fourTupleHash.before;

export default definePatch(model, {
  name: 'keep-the-pick',
  summary: "Keep a group's pick while the walk goes on in search of a connected socket",
  origin: 'efc6b6f6c311 (2020)',
  before: defineVariant(model, { name: 'pick-dropped', base, guards: { keepsPick: () => false } }),
  after: base,
  expect: { fixed: ['every-member-is-reachable'] },
});
