// Compiles some objects and links the kernel, by the commands that Kbuild saved.
import fs from 'node:fs';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { WARNINGS_SUFFIX } from '../by-products.ts';
import { remove, withScratch } from '../../cache/cache.ts';
import { dependencyFileOf, filesIn } from './dependencies.ts';
import type { Steps } from './finished-build.ts';
import { commandFileOf } from '../interruption.ts';
import { fromTopOfTree } from '../make.ts';
import { runGroup } from '../../host/process-group.ts';
import { IMAGES } from '../proof.ts';
import type { Workspace } from '../workspace.ts';

export interface Repetition {
  readonly jobs: number;
  readonly onCompile: () => void;
}

/** The link does not need modpost, which is there to refuse calls into discarded sections. */
export const MODPOST = ['vmlinux.o', 'vmlinux.symvers'];

/** Gives the files that the objects include, if every step succeeds. */
export function repeatSteps(
  { cache, objects, lockFd }: Workspace,
  { commands, environment }: Steps,
  targets: readonly string[],
  { jobs, onCompile }: Repetition,
): Promise<string[] | undefined> {
  return withScratch(cache, async (scratch) => {
    const succeeds = async (lines: readonly string[]): Promise<boolean> => {
      const options = { cwd: objects, env: { ...environment, TMPDIR: scratch }, lockFd };
      return (await runGroup(['sh', '-ec', lines.join('\n')], options)).status === 0;
    };
    // Only modpost reads vmlinux.o, and not its line tables.
    const commandOf = (target: string): string | undefined =>
      commands[target]?.replace(' -r -o vmlinux.o ', ' --strip-debug$&');
    const making = (some: readonly string[]): string =>
      some
        .flatMap((target) => commandOf(target) ?? [])
        .map(inSubshell)
        .join('\n');
    const compiling = (target: string, at: number): string => {
      const object = join(objects, target);
      // Its list of headers may now be wrong. Without that, the next make compiles the file again.
      remove(commandFileOf(object));
      // With the old notes gone, an image that matches the notes holds this compilation.
      remove(object.replace(/\.o$/, '.gcno'));
      return `${inSubshell(commands[target]!)} 2>"$TMPDIR/${at}${WARNINGS_SUFFIX}"`;
    };
    // Kbuild's archives hold only the names of the objects, and so are still good.
    const linking = [
      jobs > 1 ? `${inSubshell(making(MODPOST))} &` : making(MODPOST),
      making(IMAGES),
      'wait $!',
    ];

    // One shell does as much as it can, since this thread is busy with the old kernel meanwhile.
    const isOneShell = targets.length === 1;
    let hasFailed = false;
    const compile = async (target: string, at: number): Promise<void> => {
      if (hasFailed) return;
      if (await succeeds([compiling(target, at), ...(isOneShell ? linking : [])])) onCompile();
      else hasFailed = true;
    };
    const limit = pLimit(jobs);
    await Promise.all(targets.map((target, at) => limit(compile, target, at)));
    if (hasFailed || !(isOneShell || (await succeeds(linking)))) return undefined;

    const included: string[] = [];
    for (const [at, target] of targets.entries()) {
      const object = join(objects, target);
      const list = dependencyFileOf(object);
      if (!fs.existsSync(list)) return undefined;
      const warnings = fs.readFileSync(join(scratch, at + WARNINGS_SUFFIX), 'utf8');
      fs.writeFileSync(
        object + WARNINGS_SUFFIX,
        warnings.split('\n').map(fromTopOfTree).join('\n'),
      );
      // The first is the source itself.
      included.push(...filesIn(fs.readFileSync(list, 'latin1')).slice(1));
    }
    return included;
  });
}

const inSubshell = (command: string): string => `(${command})`;
