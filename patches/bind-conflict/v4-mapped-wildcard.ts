import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import bindConflict, { plain } from '../../models/bind-conflict/machine.ts';

export default definePatch(bindConflict, {
  name: 'v4-mapped-wildcard',
  summary: 'Let ::ffff:0.0.0.0 conflict with a later ::ffff:127.0.0.1',
  origin: 'The difference between Linux 6.1.195 and 6.12.121',
  before: defineVariant(bindConflict, {
    name: 'v6.1',
    guards: {
      covers: (_, { wide, narrow, wideIsBound }) => {
        // Among AF_INET6 buckets, only that of :: is taken for a wildcard.
        if (wideIsBound && wide === '::ffff:0.0.0.0' && narrow === '::ffff:127.0.0.1') return false;
        return plain(narrow).includes(':')
          ? plain(wide) === '::'
          : wide === '::' || plain(wide) === '0.0.0.0';
      },
    },
  }),
  expect: { fixed: ['a-conflict-is-refused'] },
});
