// Warm reviews beside Kbuild's own make of the same change, in the same configuration.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { makeVariables } from '../kernel/build/make.ts';
import { DEFAULT_PROFILE } from '../kernel/build/profile.ts';
import { defaultCacheDir } from '../kernel/cache/cache.ts';
import { openTree } from '../kernel/tree/tree.ts';
import { readInput } from '../mail/read.ts';
import { admit } from '../review/input/apply-safely.ts';
import { WRONG_PATCHES } from '../test/support/kernel-patches.ts';
import { copyWorkspace } from '../test/support/plain-make.ts';
import { reuseportThread } from '../test/support/saved-thread.ts';
import { WITH_DCCP, diffOf, kernelTree } from '../test/support/trees.ts';
import type { Edit } from './cases/case.ts';
import { REWRITES } from './cases/rewrites.ts';
import { median, review } from './review-command.ts';

/** Each group is drawn at even steps from cases that were written for other ends. */
const some = <Case>(all: readonly Case[], count: number): Case[] =>
  Array.from({ length: count }, (_, at) => all[Math.floor((at * all.length) / count)]!);

const TOP_OF_BODY = /\n\{\n/;
const CRASHES: [string, Edit[]][] = [
  ['net/ipv4/tcp.c', 'tcp_shutdown'],
  ['net/ipv4/udp.c', 'udp_destroy_sock'],
].map(([path, name]) => [
  `a null pointer in ${name}`,
  [[path!, name!, TOP_OF_BODY, '$&\tWRITE_ONCE(*(int *)NULL, 0);\n']],
]);

const QUICK = ['--traces', '0', '--selftest-seconds', '0'];

class Yardstick {
  readonly tree = kernelTree(WITH_DCCP) as string;
  private readonly copy: string;

  constructor(scratch: string) {
    this.copy = join(scratch, 'linux');
  }

  /** Warms the cache, and takes a copy of its objects for make to work on. */
  async prepare(): Promise<void> {
    await review(this.unseen(REWRITES[0]!.edits), this.tree, ...QUICK);
    await copyWorkspace(openTree(this.tree).version, this.copy);
    this.make();
  }

  /** With a comment of its own, so that its kernel is not in the cache. */
  unseen(edits: readonly Edit[]): string {
    const [path, name] = edits[0]!;
    return diffOf(this.tree, [...edits, [path, name, /\}$/, `} /* ${randomUUID()} */`]]);
  }

  /** Gives the ratio. The copy keeps earlier cases' changes to other files, which cost make nothing. */
  async compare(name: string, input: string, flags: readonly string[]): Promise<number> {
    const { wall, verdict } = await review(input, this.tree, ...flags);
    const { patches } = await readInput(Buffer.from(input), name);
    const application = admit(patches, openTree(this.tree), {});
    if (!application.applied) throw new Error(application.reason);
    for (const { path, content } of application.edits)
      writeFileSync(join(this.copy, path), content!, 'latin1');
    const make = this.make();
    console.log(
      `  ${(wall / make).toFixed(2)}: ${wall.toFixed(1)} s, make ${make.toFixed(1)} s, ${verdict}, ${name}`,
    );
    return wall / make;
  }

  private make(): number {
    const start = performance.now();
    const args = [...makeVariables(DEFAULT_PROFILE), `-j${availableParallelism()}`, 'vmlinux'];
    execFileSync('make', args, { cwd: this.copy, stdio: 'ignore' });
    return (performance.now() - start) / 1000;
  }
}

export function reviewParts(scratch: string): Record<string, () => Promise<void>> {
  let prepared: Promise<Yardstick> | undefined;
  const yardstick = (): Promise<Yardstick> =>
    (prepared ??= (async () => {
      const own = new Yardstick(scratch);
      await own.prepare();
      return own;
    })());
  const group = async (title: string, cases: readonly [string, Edit[]][]): Promise<void> => {
    const own = await yardstick();
    const ratios: number[] = [];
    for (const [name, edits] of cases)
      ratios.push(await own.compare(name, own.unseen(edits), QUICK));
    const [middle, worst] = [median(ratios), Math.max(...ratios)].map((each) => each.toFixed(2));
    console.log(`${title}: median ratio to make ${middle}, worst ${worst}`);
  };
  const isOneFile = (edits: readonly Edit[]): boolean =>
    edits.every(([path]) => path === edits[0]![0]);
  return {
    rewrites: () =>
      group(
        'no finding',
        some(REWRITES, 8).map(({ name, edits }) => [name, edits]),
      ),
    findings: () =>
      group(
        'a finding',
        some(
          (WRONG_PATCHES as [string, string, string, Edit[]][]).filter((each) =>
            isOneFile(each[3]),
          ),
          4,
        ).map(([, name, , edits]) => [name, edits]),
      ),
    crashes: () => group('a crash', CRASHES),
    async budget() {
      const own = await yardstick();
      const { name, edits } = REWRITES[0]!;
      const { wall, bounds } = await review(own.unseen(edits), own.tree);
      const { traces } = bounds.find(({ method }) => method === 'exploration')!;
      console.log(`the default budget, ${traces} new traces: ${wall.toFixed(1)} s, ${name}`);
    },
    async readme() {
      const own = await yardstick();
      const thread = reuseportThread(own.tree) as string | undefined;
      if (!thread) return console.log("the README's example: not run, for want of its thread");
      // Its kernel must not be in the cache, nor its objects at hand.
      const { builds } = await review(thread, own.tree, '--model', 'selftests');
      rmSync(join(defaultCacheDir(), 'kernels', builds![1]), { recursive: true });
      await review(own.unseen(REWRITES[0]!.edits), own.tree, '--model', 'selftests');
      await own.compare("the README's example", thread, []);
    },
  };
}
