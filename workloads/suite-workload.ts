// A workload whose cases are all planned before anything runs, as those of models and probes are.
import { Values } from '../checker/engine/values.ts';
import { UsageError } from '../checker/errors.ts';
import type { Vocabulary } from '../checker/define/model.ts';
import type { Parameters } from '../checker/define/parameters.ts';
import type { Property } from '../checker/define/property.ts';
import type { Trace } from '../checker/subject.ts';
import type { Suite } from '../checker/trials/suite.ts';
import type { Driver } from '../models/driver.ts';
import { drive } from './drive.ts';
import { suiteBaseline } from './suite-baseline.ts';
import { SuiteSupply } from './suite-supply.ts';
import type { DrivenWorkload, WorkloadOptions } from './workload.ts';

const BUDGET = { planned: 150, eachWalk: 0.1 };

export interface SuiteDefinition<Planned extends Suite = Suite> {
  readonly vocabulary: Vocabulary;
  readonly properties: readonly Property[];
  readonly driver: Driver | undefined;
  /** Checks a saved trace's parameters, and fills in the rest. */
  parameters(given: Parameters): Parameters;
  plan(options: WorkloadOptions): Planned;
  /** The part of a plan that is no data. */
  shrinking(): Pick<Suite, 'edits' | 'reference'>;
  /** Whether all its code is this package's own. */
  readonly isBuiltIn?: boolean;
  /** A few short traces that matter most. */
  landmarks?(options: WorkloadOptions): readonly Trace[];
}

export type SuiteWorkload<Planned extends Suite = Suite> = DrivenWorkload &
  SuiteDefinition<Planned>;

export function suiteWorkload<Planned extends Suite>(
  definition: SuiteDefinition<Planned>,
): SuiteWorkload<Planned> {
  const { vocabulary, driver } = definition;
  const workload: SuiteWorkload<Planned> = {
    ...definition,
    name: vocabulary.name,
    needs: driver?.needs ?? [],
    cannotRun: driver ? undefined : 'it has no driver',
    // Its recorded runs then serve whichever modules a review builds.
    boot: { ipv4Only: driver?.ipv4Only, needsOnly: driver?.needs ?? [] },
    drive: (trace) => drive(driver!, trace),
    traceOf(saved) {
      const parameters = definition.parameters(saved.parameters);
      const values = new Values();
      const known = new Set(vocabulary.events(parameters).map((event) => values.intern(event)));
      const stranger = saved.events.findIndex((event) => !known.has(values.intern(event)));
      if (stranger < 0) return { parameters, events: saved.events };
      const event = JSON.stringify(saved.events[stranger]);
      throw new UsageError(
        `Step ${stranger + 1}, ${event}, is no event of ${vocabulary.name} at this size.`,
      );
    },
    budget: ({ walks = 0 }) => BUDGET.planned + walks * BUDGET.eachWalk,
    async prepare(guest, options, reach) {
      const baseline = await suiteBaseline(workload, guest, options);
      return {
        oldWarnings: baseline.cases.warnings,
        supply: (guests) => new SuiteSupply(workload, baseline, guests, options, reach),
      };
    },
  };
  return workload;
}
