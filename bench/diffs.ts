// Detection: reviews each diff of a folder, such as real fixes that are turned round.
//   npm run bench:diffs -- TREE FOLDER [FLAGS OF review...]
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { inPairs, review, summaryOf } from './review-command.ts';

const [tree, folder, ...flags] = process.argv.slice(2);
if (!tree || !folder) throw new Error('Name a kernel tree, and a folder of diffs.');

const names = readdirSync(folder).filter((name) => name.endsWith('.diff'));
await inPairs(names.sort(), async (name) => {
  const diff = readFileSync(join(folder, name), 'utf8');
  console.log(summaryOf(name, await review(diff, tree, ...flags)));
});
