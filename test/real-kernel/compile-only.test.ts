import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { patchwitnessJson, scratchFolder } from '../support/cli.ts';
import { NEWEST, diffOf, kernelTree } from '../support/trees.ts';

const cache = scratchFolder().path;
const tree = kernelTree(NEWEST);
/** It is small, and its BUG() calls put line numbers into the object. */
const DRIVER = 'drivers/net/ethernet/intel/e1000/e1000_param.c';

function review(added) {
  const input = diffOf(tree, [[DRIVER, 'e1000_validate_option', /\{\n/, `{\n${added}\n`]]);
  const result = patchwitnessJson(['review', '-', '--tree', tree, '--cache', cache], { input });
  expect(existsSync(join(cache, 'kernels'))).toBe(false);
  return result;
}

test('a typo in a hardware driver does not build', () => {
  const result = review('\tno_such_thing++;');
  expect(result).toMatchObject({ status: 3, verdict: 'build-failed', baseBuilds: true });
  expect(result.log).toMatch(new RegExp(`^${DRIVER}:\\d+:\\d+: error: .*no_such_thing`, 'm'));
});

test('a comment there is unchanged, though it moves the lines below it', () => {
  expect(review('\t/*\n\t * A comment.\n\t */')).toMatchObject({
    status: 0,
    verdict: 'unchanged',
    warnings: [],
    compiled: [{ path: DRIVER, code: 'same' }],
  });
});

test('code that the configuration leaves out is not covered, and a new warning is reported', () => {
  expect(review('\tint unused;\n#ifdef CONFIG_SPARC\n\t*value = 0;\n#endif')).toMatchObject({
    status: 3,
    verdict: 'not-covered',
    warnings: [expect.stringContaining("unused variable 'unused'")],
    compiled: [{ code: 'same', gap: expect.stringContaining('may leave changed code out') }],
  });
});
