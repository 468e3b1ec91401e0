// A model as a workload: its tour and walks, judged by its properties.
import type { Model } from '../../checker/define/model.ts';
import { parametersAt, rejectUnknownSettings } from '../../checker/define/parameters.ts';
import type { Property } from '../../checker/define/property.ts';
import { type ModelSuite, planSuite } from '../../checker/trials/suite.ts';
import { VariantSubject } from '../../checker/plan/simulator.ts';
import { editsWithin } from '../../checker/judge/trace-edits.ts';
import { currentVariant } from '../../checker/define/variant.ts';
import type { Driver } from '../../models/driver.ts';
import { type SuiteDefinition, type SuiteWorkload, suiteWorkload } from '../suite-workload.ts';
import { DEFAULT_SEED } from '../workload.ts';

const WALKS = 60;
const WALK_LENGTH = 24;

export function modelWorkload(
  {
    model,
    properties,
    driver,
    isBuiltIn,
  }: { model: Model; properties: readonly Property[]; driver?: Driver; isBuiltIn?: boolean },
  landmarks?: SuiteDefinition['landmarks'],
): SuiteWorkload<ModelSuite> {
  return suiteWorkload({
    vocabulary: model,
    properties,
    driver,
    landmarks,
    isBuiltIn,
    shrinking() {
      const reference = new VariantSubject(currentVariant(model));
      return { reference, edits: editsWithin(reference) };
    },
    parameters(given) {
      rejectUnknownSettings([model], given);
      return parametersAt(model, 'default', given);
    },
    plan: ({ seed = DEFAULT_SEED, walks = WALKS, ...limits }) =>
      planSuite(currentVariant(model), properties, {
        ...limits,
        walks: { seed, walks, length: WALK_LENGTH },
      }),
  });
}
