// Kbuild's own make, as the yardstick for the build's short cuts.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { buildKernel } from '../../kernel/build/build.ts';
import { openTree } from '../../kernel/tree/tree.ts';
import { defaultCacheDir } from '../../kernel/cache/cache.ts';
import { runMake } from '../../kernel/build/make.ts';
import { DEFAULT_PROFILE } from '../../kernel/build/profile.ts';
import { proveImage } from '../../kernel/build/proof.ts';
import { HeadStart } from '../../kernel/build/short-cuts/head-start.ts';
import { withWorkspace } from '../../kernel/build/workspace.ts';

const SMALL_FILE = 'net/ipv4/protocol.c';

const inWorkspace = (version, work) =>
  withWorkspace(defaultCacheDir(), version, DEFAULT_PROFILE, () => {}, work);

/**
 * Builds the tree with these files edited, and then has make go over the same sources, which compiles
 * all that it would have. Gives how many files each compiled, and whether the head start's object was taken.
 * The build before it has the `earlier` edits.
 */
export async function expectWhatMakeGives(folder, editors, earlier = {}) {
  const [tree, cache] = [openTree(folder), defaultCacheDir()];
  const editsOf = (all) =>
    Object.entries(all).map(([path, edit]) => ({ path, content: edit(tree.read(path)) }));
  // The workspace may hold another patch, which this takes out.
  const base = await buildKernel({
    tree,
    cache,
    edits: editsOf({ ...earlier, [SMALL_FILE]: (text) => `${text}/* ${randomUUID()} */` }),
  });
  const edits = editsOf(editors);
  const headStart = await HeadStart.begin(cache, tree.version, DEFAULT_PROFILE, edits);
  const { kernel, filesCompiled, errors } = await buildKernel({ tree, edits, cache, headStart });
  assert.equal(errors, undefined);
  assert.notEqual(kernel.code, base.kernel.code);
  return inWorkspace(tree.version, async (workspace) => {
    let make = 0;
    const args = [`-j${availableParallelism()}`, 'vmlinux'];
    assert.equal(await runMake(workspace, args, () => make++), undefined);
    assert.equal((await proveImage(workspace.objects)).code, kernel.code);
    const left = headStart ? readdirSync(join(workspace.mirror, '../head-start')) : [];
    const hadHeadStart = left.includes('done') && !left.includes('object');
    return { quick: filesCompiled, make, hadHeadStart, warnings: kernel.warnings };
  });
}

/** A copy of the sources that the cache has last built, with their objects. */
export function copyWorkspace(version, folder) {
  return inWorkspace(version, async ({ mirror }) => execFileSync('cp', ['-aT', mirror, folder]));
}
