// Reviews a planted fault, or a rewrite, in each subsystem that only selftests can judge.
//   npx tsx bench/subsystems.ts TREE [fault|rewrite|all-rewrites] [FLAGS OF review...]
// all-rewrites reviews the eight as one patch.
import { diffOf } from '../test/support/trees.ts';
import type { Edit } from './cases/case.ts';
import { SUBSYSTEMS } from './cases/subsystems.ts';
import { review } from './review-command.ts';

const PATCHES: Record<string, [name: string, edits: Edit[]][]> = {
  fault: SUBSYSTEMS.map(({ name, fault }) => [name, [fault]]),
  rewrite: SUBSYSTEMS.map(({ name, rewrite }) => [name, [rewrite]]),
  'all-rewrites': [['all', SUBSYSTEMS.map(({ rewrite }) => rewrite)]],
};

const [tree, kind = 'fault', ...flags] = process.argv.slice(2);
if (!tree || !PATCHES[kind])
  throw new Error(`Name a kernel tree, and then one of ${Object.keys(PATCHES).join(', ')}.`);

for (const [name, edits] of PATCHES[kind]) {
  const { verdict, wall, findings, differences, incomplete, coverage } = await review(
    diffOf(tree, edits),
    tree,
    ...flags,
  );
  const shown = [
    ...findings
      .filter(({ change }) => change !== 'still-violated')
      .map(({ property, complaint }) => `${property}: ${complaint}`),
    ...differences.map(({ model }) => `${model} differs`),
    ...incomplete,
    ...(coverage?.lines ?? [])
      .filter(({ status }) => status !== 'ran' && status !== 'no-code')
      .map(({ path, line, status }) => `${path}:${line} ${status}`),
  ];
  console.log(
    `${verdict.padEnd(11)} ${wall.toFixed(0).padStart(3)} s  ${name}  ${shown.join('; ')}`,
  );
}
