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

const TOP_OF_BODY = /\n\{\n/;
const CRASHES: [string, Edit[]][] = [
  ['a null pointer', 'net/ipv4/tcp.c', 'tcp_shutdown', 'WRITE_ONCE(*(int *)NULL, 0);'],
  ['a null pointer', 'net/ipv4/udp.c', 'udp_destroy_sock', 'WRITE_ONCE(*(int *)NULL, 0);'],
  ['an endless loop', 'net/unix/af_unix.c', 'unix_shutdown', 'while (mode >= 0) barrier();'],
].map(([fault, path, name, line]) => [
  `${fault} in ${name}`,
  [[path!, name!, TOP_OF_BODY, `$&\t${line}\n`]],
]);

const QUICK = ['--traces', '0', '--selftest-seconds', '0'];

const NO_FINDING = ['unchanged', 'not-covered'];
const BROKEN = ['regression'];

class Yardstick {
  readonly tree: string;
  private readonly copy: string;

  constructor(scratch: string, version: string) {
    this.tree = kernelTree(version) as string;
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

  /** The cases were written for 6.12, and a later tree may have lost their code. */
  hasCodeOf(edits: readonly Edit[]): boolean {
    try {
      return diffOf(this.tree, edits) !== '';
    } catch {
      return false;
    }
  }

  /** Gives the ratio. The copy keeps earlier cases' changes to other files, which cost make nothing. */
  async compare(
    name: string,
    input: string,
    flags: readonly string[],
    expected: readonly string[],
  ): Promise<number> {
    const { wall, verdict } = await review(input, this.tree, ...flags);
    if (!expected.includes(verdict)) throw new Error(`The wrong verdict, ${verdict}: ${name}`);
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

export function reviewParts(
  scratch: string,
  version: string = WITH_DCCP,
): Record<string, () => Promise<void>> {
  let prepared: Promise<Yardstick> | undefined;
  const yardstick = (): Promise<Yardstick> =>
    (prepared ??= (async () => {
      const own = new Yardstick(scratch, version);
      await own.prepare();
      return own;
    })());
  const group = async (
    title: string,
    target: number,
    expected: readonly string[],
    cases: readonly (readonly [string, readonly Edit[]])[],
  ): Promise<void> => {
    const own = await yardstick();
    const ratios: number[] = [];
    for (const [name, edits] of cases) {
      if (own.hasCodeOf(edits))
        ratios.push(await own.compare(name, own.unseen(edits), QUICK, expected));
      else console.log(`  not run, since it does not apply to ${version}: ${name}`);
    }
    const [middle, worst] = [median(ratios), Math.max(...ratios)].map((each) => each.toFixed(2));
    const within = ratios.filter((ratio) => ratio <= target).length;
    console.log(
      `${title}: median ratio to make ${middle}, worst ${worst}; ${within} of ${ratios.length} within ${target}`,
    );
  };
  return {
    rewrites: () =>
      group(
        'no finding',
        1,
        NO_FINDING,
        REWRITES.map(({ name, edits }) => [name, edits]),
      ),
    findings: () =>
      group(
        'a finding',
        2,
        BROKEN,
        (WRONG_PATCHES as [string, string, string, Edit[]][]).map(([, name, , edits]) => [
          name,
          edits,
        ]),
      ),
    crashes: () => group('a crash', 2, BROKEN, CRASHES),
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
      await own.compare("the README's example", thread, [], BROKEN);
    },
  };
}
