// Properties come from the specification. They see only events and observations, so that they can
// judge a real kernel too.
import { observe } from 'patchwitness';
import model from '../models/example/machine.ts';

const { always, sometimes } = observe(model, {
  initial: { open: false },
  update(seen, { event }) {
    if (event.type === 'listen') return { open: true };
    return event.type === 'shutdown' && event.how === 'SHUT_RD' ? { open: false } : seen;
  },
});

export default [
  always(
    'clients-get-in-while-it-listens',
    'A listener takes connections until it is shut down for reading.',
    // Say what is wrong, or return nothing.
    ({ seen, observations: [answer] }) => {
      if (answer?.type === 'refused' && seen.open) return 'the client is refused';
      if (answer?.type === 'connected' && !seen.open) return 'the client gets in';
    },
  ),

  sometimes('a-client-gets-in', 'Some client connects.', ({ observations }) =>
    observations.some(({ type }) => type === 'connected'),
  ),
];
