// A variant holds only what differs from today's kernel.
import { definePatch, defineVariant } from 'patchwitness';
import model from '../../models/example/machine.ts';

export default definePatch(model, {
  name: 'any-shutdown-stops',
  summary: 'Let SHUT_WR stop a listener too',
  origin: 'A what-if',
  after: defineVariant(model, {
    name: 'any-shutdown-stops',
    guards: { stopsListening: () => true },
  }),
  expect: { broken: ['clients-get-in-while-it-listens'] },
});
