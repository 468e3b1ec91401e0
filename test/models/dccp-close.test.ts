import { expect, test } from 'vitest';
import { enqueueActions } from 'xstate';
import { currentVariant, defineVariant } from '../../checker/define/variant.ts';
import { patchExpectation } from '../../review/on-models/expectations.ts';
import { loadCatalogue } from '../../review/catalogue/load-catalogue.ts';
import { ModelRuns } from '../../review/on-models/model-runs.ts';

const entry = (await loadCatalogue()).entry('dccp-close');
const { model } = entry;
const runs = new ModelRuns(entry, {});

test('the known violations show, and hide no new loss of TIMEWAIT', () => {
  const forgetful = defineVariant(model, {
    name: 'forgetful',
    actions: {
      receiveReset: enqueueActions(({ enqueue }, params) =>
        enqueue({ type: 'done', params: params.end ?? params }),
      ),
    },
  });
  const { findings } = runs.compare(currentVariant(model), forgetful);
  const those = (change) =>
    findings.filter((each) => each.change === change).map(({ property }) => property);
  expect(those('still-violated')).toEqual([
    'repeats-outlive-the-application',
    'timewait-outlives-the-application',
  ]);
  expect(those('broken')).toContain('timewait-falls-to-the-right-end');
});

test.each(entry.patches)('$id is not blamed for them', (patch) => {
  expect(patchExpectation(patch, runs.comparePatch(patch)).problems).toEqual([]);
});
