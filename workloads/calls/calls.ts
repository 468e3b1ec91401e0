// Calls as a workload: system calls, netlink requests and frames, drawn from the families' descriptions.
import type { Batches } from '../../checker/judge/source.ts';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { withStepsOf } from '../saved-steps.ts';
import type { Both, DrivenWorkload, Supply } from '../workload.ts';
import { Catalogue } from './catalogue.ts';
import { FAMILIES, familiesFor } from './families.ts';
import { Played } from './run/play.ts';
import { reproducerOf } from './run/reproducer.ts';
import { CALLS_BOOT, VOCABULARY, runTraces, sourceOn } from './run/source.ts';
import { tellingRun } from './run/sweep.ts';
import { CallSearch, DEFAULT_TRACES } from './search/supply.ts';
import { STEP, type Steps } from './values/value.ts';

const BUDGET = { judging: 150, eachTrace: 0.15 };
const catalogues = new WeakMap<BuiltKernel, Catalogue>();

/** A saved trace needs the descriptions only to name the fields of what the kernel answers. */
const catalogueOf = (kernel: BuiltKernel) => (): Catalogue =>
  catalogues.get(kernel) ?? catalogues.set(kernel, new Catalogue(FAMILIES, kernel)).get(kernel)!;

const withoutCases = (guests: Both<Guest>): Supply => ({
  source: sourceOn(guests, new Catalogue([], guests.after.kernel)),
  async *batches(): Batches {},
  account: () => ({ measures: [], bounds: [], incomplete: [], compared: [] }),
  coveredBy: () => [],
});

export const calls: DrivenWorkload = {
  name: VOCABULARY.name,
  // As for exploration, two kernels must see the same times and random numbers.
  needs: ['UML', 'IPV6'],
  boot: CALLS_BOOT,
  vocabulary: VOCABULARY,
  properties: [],
  drive: ({ events }, kernel) => new Played(events as Steps, catalogueOf(kernel)),

  reproducerOf: (trace, guests) => reproducerOf(trace, guests, catalogueOf(guests.at(-1)!.kernel)),

  subjectOn: (guest) => ({
    run: async (traces, seed) =>
      (await runTraces(guest, traces, catalogueOf(guest.kernel), seed)).map((run) =>
        run.sweep ? tellingRun(run.sweep) : run,
      ),
  }),

  traceOf: (saved) => withStepsOf(STEP, 'call', saved),

  budget: ({ traces = DEFAULT_TRACES }) => BUDGET.judging + traces * BUDGET.eachTrace,

  prepare: async (_before, options) => ({
    oldWarnings: [],
    supply(guests, target) {
      const families = familiesFor(target.changes.map(({ path }) => path));
      const hasWork = target.isBuilt && families.length > 0 && options.traces !== 0;
      return hasWork ? new CallSearch(families, guests, target, options) : withoutCases(guests);
    },
  }),
};
