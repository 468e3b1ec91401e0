import fc from 'fast-check';
import type { ModelEvent, Vocabulary } from '../../checker/define/model.ts';
import type { Suite } from '../../checker/trials/suite.ts';
import { freeEdits } from '../../checker/judge/trace-edits.ts';
import { DEFAULT_SEED, type WorkloadOptions } from '../workload.ts';

const SURPRISES = 4;
const WALKS = 60;
/** A probe's trace takes several times as long as a model's, so it gets fewer. */
const COST_OF_A_WALK = 3;

/**
 * A probe's scenarios, and then walks. A probe knows no state, and events picked blindly would
 * seldom make a connection, so a walk is a scenario with a few random events put into it.
 */
export function planProbeSuite(
  model: Vocabulary,
  scenarios: readonly (readonly ModelEvent[])[],
  { seed = DEFAULT_SEED, walks = WALKS }: WorkloadOptions,
): Suite {
  const parameters = {};
  const surprise = fc.tuple(fc.nat(), fc.constantFrom(...model.events(parameters)));
  const walk = fc
    .tuple(
      fc.constantFrom(...scenarios),
      fc.array(surprise, { minLength: SURPRISES, maxLength: SURPRISES }),
    )
    .map(([scenario, surprises]) =>
      surprises.reduce<readonly ModelEvent[]>(
        (events, [at, event]) => events.toSpliced(1 + (at % events.length), 0, event),
        scenario,
      ),
    );
  const walked = fc.sample(fc.noBias(walk), { seed, numRuns: Math.ceil(walks / COST_OF_A_WALK) });
  return {
    edits: freeEdits(),
    traces: [...scenarios, ...walked].map((events) => ({ parameters, events })),
    unseeded: scenarios.length,
    bounds: [
      { model: model.name, method: 'scenarios', parameters, traces: scenarios.length },
      { model: model.name, method: 'walks', parameters, traces: walked.length, seed },
    ],
    incomplete: [],
  };
}
