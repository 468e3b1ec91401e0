import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { newWarnings, splitWarnings } from '../../kernel/by-products.ts';
import { cleanCache, usingCache } from '../../kernel/cache-upkeep.ts';
import { hasTool } from '../../kernel/tools.ts';
import { temporaryFolder, writeFiles } from './fake-tree.ts';

const [OLD, NEW] = ['a', 'b'].map((digit) => `kernels/${digit.repeat(32)}`);

function filledCache() {
  const cache = temporaryFolder();
  const megabyte = 'x'.repeat(2 ** 20);
  const folders = [OLD, NEW, 'workspaces/6.12', 'scratch/run-killed', 'kernels/my-own'];
  writeFiles(cache, Object.fromEntries(folders.map((folder) => [`${folder}/file`, megabyte])));
  fs.utimesSync(join(cache, OLD), 1, 1);
  return { cache, left: () => folders.filter((folder) => fs.existsSync(join(cache, folder))) };
}

test.runIf(hasTool('flock'))('the last run to finish drops what was used longest ago', async () => {
  const { cache, left } = filledCache();
  await usingCache(cache, 2.5 * 2 ** 20, async () => {
    await usingCache(cache, 0, async () => {});
    expect(left()).toHaveLength(5);
  });
  expect(left()).toEqual([NEW, 'workspaces/6.12', 'kernels/my-own']);
});

test.runIf(hasTool('flock'))(
  "cleaning removes all of ours, and nothing of the user's",
  async () => {
    const { cache, left } = filledCache();
    expect(await cleanCache(cache, () => {})).toBeGreaterThan(4 * 2 ** 20);
    expect(left()).toEqual(['kernels/my-own']);
  },
);

test('a warning that has only moved is not new', () => {
  const before = splitWarnings(
    'a.c: In function:\na.c:1:2: warning: old\n    1 | code\n      | ^\n',
  );
  const after = splitWarnings(
    'a.c:5:2: warning: old\na.c:9:1: warning: new\n    9 | more\na.c:3:1: note: aside\n',
  );
  expect(newWarnings(before, after)).toEqual(['a.c:9:1: warning: new\n    9 | more']);
});
