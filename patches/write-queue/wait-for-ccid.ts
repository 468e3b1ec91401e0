import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import writeQueue from '../../models/write-queue/machine.ts';

export default definePatch(writeQueue, {
  name: 'wait-for-ccid',
  summary: 'Give the CCID no more than the linger time to drain the queue',
  origin: '146993cf51, "dccp: Refine the wait-for-ccid mechanism" (2008)',
  before: defineVariant(writeQueue, {
    name: 'unbounded-drain',
    guards: {
      // The drain was part of sending the Close, so it ran only where one is sent.
      keepsDraining: ({ context }) =>
        context.state === 'OPEN' || context.state === 'PASSIVE_CLOSEREQ',
      warnsIfAlreadyClosed: () => false,
    },
  }),
  expect: {
    fixed: ['close-returns', 'close-keeps-to-the-linger-time', 'linger-sends-queued-data'],
    // The drain has moved to close(), where it also runs after recv() has sent the Close.
    broken: ['plain-close-sends-queued-data', 'no-data-follows-the-close'],
    raises: ['packets-dropped-at-plain-close'],
  },
});
