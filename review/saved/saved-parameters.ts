// A model builds its events and its state from its parameters, so a damaged one could fill the memory.
import type { Model } from '../../checker/define/model.ts';
import { type Parameters, parametersAt } from '../../checker/define/parameters.ts';
import { UsageError } from '../../checker/errors.ts';

/** For a parameter that has no maximum of its own. docs/input.md states it. */
const LIMIT = 100_000;

/** Checks the parameters of a saved trace. Those that the user has also `set` may pass the limit. */
export function savedParameters(model: Model, saved: Parameters, set: Parameters = {}): Parameters {
  for (const [name, { max, default: usual }] of Object.entries(model.parameters)) {
    const value = saved[name] ?? usual;
    if (max === undefined && !(name in set) && value > Math.max(LIMIT, usual))
      throw new UsageError(
        `${model.name}: parameters.${name} is ${value}, past the limit of ${LIMIT} for a saved trace.`,
      );
  }
  return parametersAt(model, 'default', saved);
}
