import { enqueueActions } from 'xstate';
import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import dccpClose from '../../models/dccp-close/machine.ts';

export default definePatch(dccpClose, {
  name: 'passive-close',
  summary: 'Hold back the answer to a Close until the application has read up to it',
  origin: '"[DCCP]: Integrate state transitions for passive-close" (2.6.25)',
  before: defineVariant(dccpClose, {
    name: 'immediate-close',
    actions: {
      // The receive queue survives. It is connect() that empties it, on finding the socket CLOSED.
      receiveClose: enqueueActions(({ enqueue }, end) => {
        enqueue({ type: 'transmit', params: { end, name: 'Reset (Closed)' } });
        enqueue({ type: 'done', params: end });
      }),
      receiveCloseReq: enqueueActions(({ enqueue }, end) => {
        enqueue({ type: 'sendClose', params: { end, repeat: false } });
      }),
    },
  }),
  expect: {
    fixed: [
      'data-before-a-close-can-be-read',
      'a-close-is-repeated-until-answered',
      // Only if close() comes before recv(): close() then sends the Close, and awaits the Reset.
      'timewait-outlives-the-application',
    ],
  },
});
