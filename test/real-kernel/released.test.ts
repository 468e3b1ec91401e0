// What release 5a1f993 wrote, on real kernels.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { patchwitnessJson } from '../support/cli.ts';
import { RELEASED } from '../support/paths.ts';
import { NEWEST, kernelTree } from '../support/trees.ts';

describe.runIf(existsSync(RELEASED))('the released files', () => {
  test("the user's model conforms", () => {
    const { status, models } = patchwitnessJson(
      ['conform', 'listener', '--tree', kernelTree(NEWEST)],
      { cwd: join(RELEASED, 'user') },
    );
    expect([status, models[0].transitionsCovered]).toEqual([0, models[0].transitions]);
  });
});
