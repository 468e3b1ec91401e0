// Detection: puts real regressions back into Linux 6.12, and reviews each as a patch. The known ones fit 7.3 too.
//   npm run bench:regressions -- TREE [known|stable|held-out] [FLAGS OF review...]
import { traceLines } from '../report/trace-text.ts';
import { diffOf } from '../test/support/trees.ts';
import { HELD_OUT_REGRESSIONS } from './cases/held-out-regressions.ts';
import { KNOWN_REGRESSIONS } from './cases/known-regressions.ts';
import { STABLE_REGRESSIONS } from './cases/stable-regressions.ts';
import { inPairs, review } from './review-command.ts';

const [tree, set = 'known', ...flags] = process.argv.slice(2);
const cases = {
  known: KNOWN_REGRESSIONS,
  stable: STABLE_REGRESSIONS,
  'held-out': HELD_OUT_REGRESSIONS,
}[set];
if (!tree || !cases) throw new Error('Name a kernel tree, and then known, stable or held-out.');

const verdicts = await inPairs(cases, async ({ commit, summary, edits }) => {
  const { verdict, wall, findings, differences, incomplete } = await review(
    diffOf(tree, edits),
    tree,
    ...flags,
  );
  console.log(`${verdict.padEnd(11)} ${wall.toFixed(0).padStart(3)} s  ${commit}  ${summary}`);
  // Whether a witness shows the real cause is for a reader to judge.
  for (const witness of [...findings.filter(({ change }) => change === 'broken'), ...differences])
    console.log(
      [
        `    ${witness.model}: ${'complaint' in witness ? witness.complaint : 'differs'}`,
        ...traceLines(witness),
      ].join('\n    '),
    );
  for (const why of incomplete) console.log(`    ${why}`);
  return verdict;
});
const having = (...wanted: string[]): number =>
  verdicts.filter((each) => wanted.includes(each)).length;
console.log(
  `\nOf ${verdicts.length}: ${having('changed', 'regression')} seen, ${having('unchanged', 'fix')} passed, and the rest without a verdict.`,
);
