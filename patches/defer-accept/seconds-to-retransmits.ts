import { assign, emit } from 'xstate';
import { definePatch } from '../../checker/define/patch.ts';
import { defineVariant } from '../../checker/define/variant.ts';
import deferAccept from '../../models/defer-accept/machine.ts';

/** The end of the 2009 series: today's logic, with the constants of its time. */
export const seriesComplete = defineVariant(deferAccept, {
  name: 'v2.6.32',
  actions: {
    setConstants: assign({ constants: { firstTimeout: 3, counterBits: 8, largestValue: 100 } }),
  },
});

export const oldConversion = defineVariant(deferAccept, {
  name: 'fewer-synacks',
  base: seriesComplete,
  actions: {
    setOption: assign(({ context }, seconds) => {
      let doublings = 0;
      while (seconds > context.constants.firstTimeout * 2 ** doublings) doublings++;
      return { limit: seconds > 0 ? doublings + 1 : 0 };
    }),
    getOption: emit(({ context: { limit, constants } }) => ({
      type: 'setting' as const,
      seconds: limit > 0 ? constants.firstTimeout * 2 ** (limit - 1) : 0,
    })),
  },
});

export default definePatch(deferAccept, {
  name: 'seconds-to-retransmits',
  summary: 'Convert the option by the sum of the timeouts, not by the last one',
  origin: 'The third patch of the October 2009 series',
  before: oldConversion,
  after: seriesComplete,
  expect: { fixed: ['getsockopt-tells-the-true-period'] },
});
