import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import reuseport from '../../models/reuseport/machine.ts';

export default definePatch(reuseport, {
  name: 'full-scan',
  summary: 'Walk every listener of the port, then pick in the group of the best',
  origin: 'v1 and v3 of the 2025 reuseport series; not merged',
  after: defineVariant(reuseport, { name: 'full-scan', guards: { endsWalk: () => false } }),
  expect: { fixed: ['best-listener-wins'], raises: ['nodes-visited-in-one-group'] },
});
