// Reviews a planted fault, or a rewrite, in each subsystem that only selftests can judge.
//   npx tsx bench/subsystems.ts TREE [fault|rewrite] [FLAGS OF review...]
import { diffOf } from '../test/support/trees.ts';
import { SUBSYSTEMS } from './cases/subsystems.ts';
import { review } from './review-command.ts';

const [tree, kind = 'fault', ...flags] = process.argv.slice(2);
if (!tree || (kind !== 'fault' && kind !== 'rewrite'))
  throw new Error('Name a kernel tree, and then fault or rewrite.');

for (const each of SUBSYSTEMS) {
  const { verdict, wall, findings, differences, incomplete } = await review(
    diffOf(tree, [each[kind]]),
    tree,
    ...flags,
  );
  const shown = [
    ...findings
      .filter(({ change }) => change !== 'still-violated')
      .map(({ property, complaint }) => `${property}: ${complaint}`),
    ...differences.map(({ model }) => `${model} differs`),
    ...incomplete,
  ];
  console.log(
    `${verdict.padEnd(11)} ${wall.toFixed(0).padStart(3)} s  ${each.name}  ${shown.join('; ')}`,
  );
}
