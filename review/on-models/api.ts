import type { CheckResult } from '../../checker/exhaustive/check.ts';
import type { Model } from '../../checker/define/model.ts';
import { rejectUnknownSettings } from '../../checker/define/parameters.ts';
import type { Patch } from '../../checker/define/patch.ts';
import type { Property } from '../../checker/define/property.ts';
import { type Variant, currentVariant } from '../../checker/define/variant.ts';
import { type Expected, checkReport, patchExpectation } from './expectations.ts';
import { ModelRuns } from './model-runs.ts';
import type { Options } from '../options.ts';
import type { Result } from '../result.ts';

export type CheckOptions = Pick<
  Options,
  | 'settings'
  | 'seed'
  | 'walks'
  | 'symmetry'
  | 'engine'
  | 'maxStates'
  | 'maxDepth'
  | 'maxSeconds'
  | 'maxMemory'
>;

function runsOf(model: Model, properties: readonly Property[], options: CheckOptions): ModelRuns {
  rejectUnknownSettings([model], options.settings ?? {});
  return new ModelRuns({ model, properties }, options);
}

/** What `patchwitness check` does for a model or a variant. `ok` needs a finished search. */
export function check(
  subject: Model | Variant,
  properties: readonly Property[],
  options: CheckOptions = {},
): CheckResult & { ok: boolean } {
  const variant = 'model' in subject ? subject : currentVariant(subject);
  const result = runsOf(variant.model, properties, options).check(variant);
  return { ...result, ok: checkReport([result]).ok };
}

/** What `patchwitness compare` does for a patch, and whether that is what the patch expects. */
export function compare(
  patch: Patch,
  properties: readonly Property[],
  options: CheckOptions = {},
): Result & { expectation: Expected } {
  const result = runsOf(patch.model, properties, options).comparePatch(patch);
  return { ...result, expectation: patchExpectation(patch, result) };
}
