// What a build will compile, by its Makefiles. It is near enough to say how long the build has left.
import { wantedOptions } from '../build/config.ts';
import { type Profile, isSwitchedOn, settingsOf } from '../build/profile.ts';
import type { KernelTree } from '../tree/tree.ts';
import { Configuration } from './configuration.ts';
import { readKconfig } from './kconfig.ts';
import { Makefiles } from './makefiles.ts';

/** Those of these files that are compiled. Folders that the top Makefile decides on are left out. */
export function compiledAmong(
  paths: Iterable<string>,
  tree: KernelTree,
  profile: Profile,
): string[] {
  const wanted = [...wantedOptions(profile), ...settingsOf(profile).filter(isSwitchedOn)];
  const configuration = new Configuration(readKconfig(tree, profile.runner), wanted);
  const makefiles = new Makefiles(tree);
  return [...paths]
    .filter((path) =>
      /^(?!arch|block|io_uring|scripts|tools|samples|rust|Documentation).*\.c$/.test(path),
    )
    .filter((path) => configuration.holds(makefiles.conditionFor(path)));
}
