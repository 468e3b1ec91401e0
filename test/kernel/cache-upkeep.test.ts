import fs from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { newWarnings, splitWarnings } from '../../kernel/build/by-products.ts';
import { cleanCache, usingCache } from '../../kernel/cache/upkeep.ts';
import { withScratch } from '../../kernel/cache/cache.ts';
import { hasTool } from '../../kernel/host/tools.ts';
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

describe.runIf(hasTool('flock'))('clean-up', () => {
  afterEach(() => vi.restoreAllMocks());
  const warnings = () => vi.spyOn(process.stderr, 'write').mockReturnValue(true);
  const denied = () => {
    throw Object.assign(new Error('permission denied'), { code: 'EACCES' });
  };

  test.each([
    ['trimming', (cache, work) => usingCache(cache, 0, work)],
    ['removing scratch', withScratch],
  ])("%s that fails warns, and leaves the command's result or error", async (_, within) => {
    const { cache } = filledCache();
    const stderr = warnings();
    vi.spyOn(fs, 'rmSync').mockImplementation(denied);
    expect(await within(cache, async () => 'verdict')).toBe('verdict');
    await expect(within(cache, () => Promise.reject(new Error('own')))).rejects.toThrow('own');
    expect(stderr).toHaveBeenCalledWith(expect.stringMatching(/could not remove .*denied/));
  });

  test('an entry that vanishes is no failure, and the others still go', async () => {
    const { cache, left } = filledCache();
    const stderr = warnings();
    const rename = fs.renameSync;
    vi.spyOn(fs, 'renameSync').mockImplementation((from, to) => {
      if (String(from).endsWith('run-killed')) fs.rmSync(from, { recursive: true });
      rename(from, to);
    });
    await usingCache(cache, 0, async () => {});
    expect(left()).toEqual(['kernels/my-own']);
    expect(stderr).not.toHaveBeenCalled();
  });

  test('a cache that is deleted under a run does not undo its result', async () => {
    const { cache } = filledCache();
    const stderr = warnings();
    const work = async () => (fs.rmSync(cache, { recursive: true }), 'verdict');
    expect(await usingCache(cache, 0, work)).toBe('verdict');
    expect(stderr).toHaveBeenCalledWith(expect.stringContaining('could not trim the cache'));
  });
});

test('a warning that has only moved is not new', () => {
  const before = splitWarnings(
    'a.c: In function:\na.c:1:2: warning: old\n    1 | code\n      | ^\n',
  );
  const after = splitWarnings(
    'a.c:5:2: warning: old\na.c:9:1: warning: new\n    9 | more\na.c:3:1: note: aside\n',
  );
  expect(newWarnings(before, after)).toEqual(['a.c:9:1: warning: new\n    9 | more']);
});
