import { expect, test } from 'vitest';
import { patchwitnessJson } from '../support/cli.ts';
import { kernelTree } from '../support/trees.ts';

test.each(['6.12', '6.1'])(
  'every transition of every driven model runs as modelled on %s',
  (version) => {
    const { status, ok, models } = patchwitnessJson(['conform', '--tree', kernelTree(version)]);
    for (const { model, mismatches, transitions, transitionsCovered } of models) {
      expect({ model, mismatches, transitionsCovered }).toEqual({
        model,
        mismatches: [],
        transitionsCovered: transitions,
      });
    }
    expect({ status, ok }).toEqual({ status: 0, ok: true });
  },
);
