// Kbuild's own make, as the yardstick for the build's short cuts.
import { execFileSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { defaultCacheDir } from '../../kernel/cache/cache.ts';
import { runMake } from '../../kernel/build/make.ts';
import { DEFAULT_PROFILE } from '../../kernel/build/profile.ts';
import { proveImage } from '../../kernel/build/proof.ts';
import { withWorkspace } from '../../kernel/build/workspace.ts';

const inWorkspace = (version, work) =>
  withWorkspace(defaultCacheDir(), version, DEFAULT_PROFILE, () => {}, work);

/** Makes the sources that the cache has last built, with all that make would compile for them. */
export function plainMake(version) {
  return inWorkspace(version, async (workspace) => {
    let filesCompiled = 0;
    const errors = await runMake(
      workspace,
      [`-j${availableParallelism()}`, 'vmlinux'],
      () => filesCompiled++,
    );
    if (errors) throw new Error(errors);
    return { filesCompiled, code: (await proveImage(workspace.objects)).code };
  });
}

/** A copy of the sources that the cache has last built, with their objects. */
export function copyWorkspace(version, folder) {
  return inWorkspace(version, async ({ mirror }) => execFileSync('cp', ['-aT', mirror, folder]));
}
