import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import acceptBacklog from '../../models/accept-backlog/machine.ts';

export default definePatch(acceptBacklog, {
  name: 'exact-limit',
  summary: 'Make listen(N) queue N connections, not N + 1',
  origin: 'Merged and reverted in 2007, and again in 2021',
  after: defineVariant(acceptBacklog, {
    name: 'exact-limit',
    guards: { acceptQueueIsFull: ({ context }) => context.queue.length >= context.backlog },
  }),
  expect: {
    broken: [
      'the-queue-holds-backlog-plus-one',
      'a-syn-is-answered-if-there-is-room',
      'every-client-gets-in',
    ],
  },
});
