import { describe, test } from 'vitest';
import { WRONG_PATCHES } from '../../bench/cases/wrong-patches.ts';
import { expectToBreak } from '../support/kernel-expectations.ts';
import { NEWEST, WITH_DCCP, kernelTree } from '../support/trees.ts';

describe.each([NEWEST, WITH_DCCP])('on Linux %s', (version) => {
  test.each(WRONG_PATCHES)('$model: $name breaks $property', ({ model, property, edit }) =>
    expectToBreak(model, property, [edit], kernelTree(version)),
  );
});
