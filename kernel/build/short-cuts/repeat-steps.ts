// Compiles some objects and links the kernel, by the commands that Kbuild saved.
import fs from 'node:fs';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { WARNINGS_SUFFIX } from '../by-products.ts';
import { remove, withScratch } from '../../cache/cache.ts';
import { filesIn } from './dependencies.ts';
import { commandFileOf } from '../interruption.ts';
import { fromTopOfTree } from '../make.ts';
import { runGroup } from '../../host/process-group.ts';
import { IMAGES } from '../proof.ts';
import { quickLink } from './quick-link.ts';
import type { Workspace } from '../workspace.ts';

export interface Steps {
  readonly environment: Readonly<Record<string, string>>;
  /** By target. */
  readonly commands: Readonly<Record<string, string>>;
}

/** In their order. A tree has only some of them: later ones make an archive, and then copy it. */
export const ARCHIVES = ['built-in-fixup.a', 'vmlinux.a'];
/** The link does not need modpost, which is there to refuse calls into discarded sections. */
export const MODPOST = ['vmlinux.o', 'vmlinux.symvers'];

/** Gives the files that the objects include, if every step succeeds. */
export function repeatSteps(
  { cache, objects, lockFd }: Workspace,
  { commands, environment }: Steps,
  targets: readonly string[],
  { jobs, onCompile }: { jobs: number; onCompile: () => void },
): Promise<string[] | undefined> {
  return withScratch(cache, async (scratch) => {
    const included: string[] = [];
    /** Gives the warnings, if it succeeds. */
    const run = async (command: string): Promise<string | undefined> => {
      const options = { cwd: objects, env: { ...environment, TMPDIR: scratch }, lockFd };
      const { status, stderr } = await runGroup(['sh', '-ec', command], options);
      return status === 0 ? stderr : undefined;
    };
    const image = IMAGES.find((target) => target in commands)!;
    const commandOf = (target: string): string | undefined =>
      target === image ? quickLink(commands[image]!, image, objects, scratch) : commands[target];
    const make = async (some: readonly string[]): Promise<boolean> => {
      const steps = some.flatMap((target) => commandOf(target) ?? []);
      return (await run(steps.map((step) => `(${step})`).join('\n'))) !== undefined;
    };
    const compile = async (target: string): Promise<boolean> => {
      const object = join(objects, target);
      // Its list of headers may now be wrong. Without that, the next make compiles the file again.
      remove(commandFileOf(object));
      // With the old notes gone, an image that matches the notes holds this compilation.
      remove(object.replace(/\.o$/, '.gcno'));
      const warnings = await run(commands[target]!);
      const list = commandFileOf(object).replace(/\.cmd$/, '.d');
      if (warnings === undefined || !fs.existsSync(list)) return false;
      onCompile();
      const told = warnings.split('\n').map(fromTopOfTree).join('\n');
      fs.writeFileSync(object + WARNINGS_SUFFIX, told);
      // The first is the source itself.
      included.push(...filesIn(fs.readFileSync(list, 'latin1')).slice(1));
      return true;
    };
    const limit = pLimit(jobs);
    let hasFailed = false;
    const all = async (steps: readonly (() => Promise<boolean>)[]): Promise<boolean> => {
      const attempt = async (step: () => Promise<boolean>): Promise<void> => {
        if (!hasFailed && !(await step())) hasFailed = true;
      };
      await Promise.all(steps.map((step) => limit(attempt, step)));
      return !hasFailed;
    };
    const succeeded =
      (await all(targets.map((target) => () => compile(target)))) &&
      (await make(ARCHIVES)) &&
      (await all([() => make(IMAGES), () => make(MODPOST)]));
    return succeeded ? included : undefined;
  });
}
