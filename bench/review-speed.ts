// The time of whole reviews on a warm cache.
import { randomUUID } from 'node:crypto';
import { WRONG_PATCHES } from '../test/support/kernel-patches.ts';
import { WITH_DCCP, diffOf, kernelTree } from '../test/support/trees.ts';
import type { Edit } from './cases/case.ts';
import { REWRITES } from './cases/rewrites.ts';
import { median, review } from './review-command.ts';

type Case = readonly [name: string, edits: readonly Edit[]];

const TOP_OF_BODY = /\n\{\n/;
const CRASHES: Case[] = [
  ['a null pointer', 'net/ipv4/tcp.c', 'tcp_shutdown', 'WRITE_ONCE(*(int *)NULL, 0);'],
  ['a null pointer', 'net/ipv4/udp.c', 'udp_destroy_sock', 'WRITE_ONCE(*(int *)NULL, 0);'],
  ['an endless loop', 'net/unix/af_unix.c', 'unix_shutdown', 'while (mode >= 0) barrier();'],
].map(([fault, path, name, line]) => [
  `${fault} in ${name}`,
  [[path!, name!, TOP_OF_BODY, `$&\t${line}\n`]],
]);

const NO_FINDING = ['unchanged', 'not-covered'];
const BROKEN = ['regression'];

/** With a comment of its own, so that its kernel is not in the cache. Undefined if the tree has lost the code. */
function unseen(tree: string, edits: readonly Edit[]): string | undefined {
  const [path, name] = edits[0]!;
  try {
    return diffOf(tree, [...edits, [path, name, /\}$/, `} /* ${randomUUID()} */`]]);
  } catch {
    return undefined;
  }
}

async function timeReviews(
  version: string,
  cases: readonly Case[],
  expected: readonly string[],
): Promise<void> {
  const tree = kernelTree(version) as string;
  // The first review warms the cache.
  await review(unseen(tree, REWRITES[0]!.edits)!, tree);
  const times: number[] = [];
  for (const [name, edits] of cases) {
    const diff = unseen(tree, edits);
    if (!diff) {
      console.log(`  not run, since it does not apply to ${version}: ${name}`);
      continue;
    }
    const { wall, verdict } = await review(diff, tree);
    if (!expected.includes(verdict)) throw new Error(`The wrong verdict, ${verdict}: ${name}`);
    console.log(`  ${wall.toFixed(1)} s, ${verdict}, ${name}`);
    times.push(wall);
  }
  console.log(
    `${times.length} reviews: median ${median(times).toFixed(1)} s, worst ${Math.max(...times).toFixed(1)} s`,
  );
}

export function reviewParts(version: string = WITH_DCCP): Record<string, () => Promise<void>> {
  const rewrites = REWRITES.map(({ name, edits }): Case => [name, edits]);
  const wrong = (WRONG_PATCHES as [string, string, string, Edit[]][]).map(
    ([, name, , edits]): Case => [name, edits],
  );
  return {
    rewrites: () => timeReviews(version, rewrites, NO_FINDING),
    findings: () => timeReviews(version, wrong, BROKEN),
    crashes: () => timeReviews(version, CRASHES, BROKEN),
  };
}
