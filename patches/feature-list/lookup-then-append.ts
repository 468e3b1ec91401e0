import { assign } from 'xstate';
import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import featureList from '../../models/feature-list/machine.ts';

export default definePatch(featureList, {
  name: 'lookup-then-append',
  summary: 'Look the feature up, and append a new entry if it is not found',
  origin: "A what-if: the reviewer's alternative to dccp_feat_entry_new(), without a second search",
  clues: ['dccp_feat_entry_new'],
  after: defineVariant(featureList, {
    name: 'lookup-then-append',
    actions: { insert: assign(({ context }, entry) => ({ entries: [...context.entries, entry] })) },
  }),
  expect: { broken: ['entries-ascend', 'lookup-finds-what-is-there', 'entries-are-unique'] },
});
