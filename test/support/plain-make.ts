// Kbuild's own make, as the yardstick for the relink.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { buildKernel } from '../../kernel/build/build.ts';
import { openTree } from '../../kernel/tree/tree.ts';
import { defaultCacheDir } from '../../kernel/cache/cache.ts';
import { runMake } from '../../kernel/build/make.ts';
import { DEFAULT_PROFILE } from '../../kernel/build/profile.ts';
import { planOf } from '../../kernel/options/plan.ts';
import { proveImage } from '../../kernel/build/proof.ts';
import { withWorkspace } from '../../kernel/build/workspace.ts';

const SMALL_FILE = 'net/ipv4/protocol.c';

/**
 * Builds the tree with these files edited, and then has make go over the same sources, which compiles
 * all that it would have. Gives how many files the first build compiled, and its warnings.
 */
export async function expectWhatMakeGives(folder, editors) {
  const [tree, cache] = [openTree(folder), defaultCacheDir()];
  const plan = planOf(tree, [], DEFAULT_PROFILE);
  const editsOf = (all) =>
    Object.entries(all).map(([path, edit]) => ({ path, content: edit(tree.read(path)) }));
  // The workspace may hold another patch, which this takes out.
  const base = await buildKernel({
    tree,
    cache,
    plan,
    edits: editsOf({ [SMALL_FILE]: (text) => `${text}/* ${randomUUID()} */` }),
  });
  const edits = editsOf(editors);
  const { kernel, filesCompiled, errors } = await buildKernel({ tree, edits, cache, plan });
  assert.equal(errors, undefined);
  assert.notEqual(kernel.code, base.kernel.code);
  return withWorkspace(
    cache,
    tree.version,
    DEFAULT_PROFILE,
    () => {},
    async (workspace) => {
      const args = [`-j${availableParallelism()}`, 'vmlinux'];
      assert.equal(await runMake(workspace, args), undefined);
      assert.equal(proveImage(workspace.objects).code, kernel.code);
      return { filesCompiled, warnings: kernel.warnings };
    },
  );
}
