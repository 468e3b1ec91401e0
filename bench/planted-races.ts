// Detection: plants races and faults on error paths in Linux 7.3, and reviews each as a patch.
//   npm run bench:races -- TREE KNOWN|HELD_OUT|HARMLESS [FLAGS OF review...]
import { diffOf } from '../test/support/trees.ts';
import * as sets from './cases/planted-races.ts';
import { inPairs, review, summaryOf } from './review-command.ts';

const [tree, set = '', ...flags] = process.argv.slice(2);
const cases = sets[set as keyof typeof sets];
if (!tree || !cases)
  throw new Error(`Name a Linux 7.3 tree, and one of ${Object.keys(sets).join(', ')}.`);

await inPairs(cases, async ({ kind, edits }) => {
  const result = await review(diffOf(tree, edits), tree, ...flags);
  console.log(summaryOf(`${kind} in ${edits[0]![1]}()`, result));
});
