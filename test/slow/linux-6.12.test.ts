// The tree that has DCCP, and on which release 5a1f993 wrote its results.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { patchwitnessJson } from '../support/cli.ts';
import { expectToConform } from '../support/kernel-expectations.ts';
import { RELEASED } from '../support/paths.ts';
import { WITH_DCCP, kernelTree } from '../support/trees.ts';

test('the models of DCCP, udp-lookup and tcp-close conform', () =>
  expectToConform(kernelTree(WITH_DCCP), ['dccp-close', 'write-queue', 'udp-lookup', 'tcp-close']));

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
        '--tree',
        kernelTree(WITH_DCCP),
      ]);
      expect({ property, status }).toEqual({
        property,
        status: change === 'still-violated' ? 1 : 0,
      });
      const seen = runs[0].steps.map((step) => step.seen).slice(0, trace.length);
      expect(seen).toEqual(steps.map(({ before }) => before).slice(0, trace.length));
    }
  });
});
