import { expect, test } from 'vitest';
import { patchwitnessJson } from '../support/cli.ts';
import { HISTORICAL_BUGS, WRONG_PATCHES } from '../support/kernel-patches.ts';
import { diffOf, kernelTree } from '../support/trees.ts';

const tree = kernelTree('6.12');

test.each([...WRONG_PATCHES, ...HISTORICAL_BUGS])(
  '%s: %s breaks %s',
  (model, _, property, edits) => {
    const { status, verdict, findings } = patchwitnessJson(
      ['review', '-', '--tree', tree, '--model', model],
      { input: diffOf(tree, edits) },
    );
    expect({ status, verdict }).toEqual({ status: 1, verdict: 'regression' });
    expect(
      findings.filter(({ change }) => change === 'broken').map((finding) => finding.property),
    ).toContain(property);
  },
);
