// What release 5a1f993 wrote, on real kernels.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { patchwitnessJson } from '../support/cli.ts';
import { RELEASED } from '../support/paths.ts';
import { NEWEST, WITH_DCCP, kernelTree, onTree } from '../support/trees.ts';

describe.runIf(existsSync(RELEASED))('the released files', () => {
  test.each([
    ['review-kernel.json', 'findings', '--finding'],
    ['review-probe.json', 'differences', '--difference'],
  ])('each trace of %s replays on a kernel', (name, list, flag) => {
    const path = join(RELEASED, name);
    for (const [at, { change, property, trace, steps }] of JSON.parse(readFileSync(path, 'utf8'))[
      list
    ].entries()) {
      const { status, runs } = patchwitnessJson([
        'replay',
        path,
        flag,
        String(at + 1),
        ...onTree(kernelTree(WITH_DCCP)),
      ]);
      expect({ property, status }).toEqual({
        property,
        status: change === 'still-violated' ? 1 : 0,
      });
      const seen = runs[0].steps.map((step) => step.seen).slice(0, trace.length);
      expect(seen).toEqual(steps.map(({ before }) => before).slice(0, trace.length));
    }
  });

  test("the user's model conforms", () => {
    const { status, models } = patchwitnessJson(
      ['conform', 'listener', '--tree', kernelTree(NEWEST)],
      { cwd: join(RELEASED, 'user') },
    );
    expect([status, models[0].transitionsCovered]).toEqual([0, models[0].transitions]);
  });
});
