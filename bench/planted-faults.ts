// Detection: plants memory faults in Linux 7.3, and reviews each as a patch.
//   npm run bench:faults -- TREE [FLAGS OF review...]
import { diffOf } from '../test/support/trees.ts';
import { PLANTED_FAULTS } from './cases/planted-faults.ts';
import { inPairs, review } from './review-command.ts';

const [tree, ...flags] = process.argv.slice(2);
if (!tree) throw new Error('Name a Linux 7.3 tree.');

const found = await inPairs(PLANTED_FAULTS, async ({ kind, edits, stacks }) => {
  const { verdict, wall, findings } = await review(diffOf(tree, edits), tree, ...flags);
  const broken = findings.filter(({ change }) => change === 'broken');
  const lines = broken.flatMap(({ complaint, trace, stack = [], otherStacks = [] }) => [
    `${complaint}, after ${trace.length} steps`,
    ...[{ title: 'fault', frames: stack }, ...otherStacks].map(
      ({ title, frames }) => `  ${title}: ${frames.slice(0, 5).join(' < ')}`,
    ),
  ]);
  const hasStacks = broken.some(({ otherStacks = [] }) =>
    stacks.every((wanted) => otherStacks.some(({ title }) => title === wanted)),
  );
  console.log(
    [
      `${verdict.padEnd(11)} ${wall.toFixed(0).padStart(3)} s  ${kind} in ${edits[0]![1]}()`,
      ...lines,
    ].join('\n    '),
  );
  return verdict === 'regression' && hasStacks;
});
console.log(`\nOf ${found.length}: ${found.filter(Boolean).length} found, with their stacks.`);
process.exitCode = found.every(Boolean) ? 0 : 1;
