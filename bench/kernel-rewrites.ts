// False alarms: reviews rewrites that keep behaviour. Those of the families are for Linux 7.3, and the rest for 6.12 too.
//   npm run bench:rewrites -- TREE [rewrites|seeds|families] [FLAGS OF review...]
import { diffOf } from '../test/support/trees.ts';
import { FAMILY_REWRITES } from './cases/family-rewrites.ts';
import { REWRITES } from './cases/rewrites.ts';
import { inPairs, review } from './review-command.ts';

const SEEDS = 20;
const [tree, set = 'rewrites', ...flags] = process.argv.slice(2);
if (!tree) throw new Error('Name a kernel tree.');

// The same machine code would need no run. So the kernel meets itself with only its clock read and
// its random numbers shifted, in a function that every socket runs.
const ITSELF = diffOf(tree, [
  ['net/core/sock.c', 'sock_init_data_uid', /\n\}/, '\n\tktime_get();\n\tget_random_u32();\n}'],
]);
const cases =
  set === 'seeds'
    ? Array.from({ length: SEEDS }, (_, at) => ({
        name: `seed ${at + 1}`,
        diff: ITSELF,
        own: ['--seed', String(at + 1)],
      }))
    : (set === 'families' ? FAMILY_REWRITES : REWRITES).map(({ name, edits }) => ({
        name,
        diff: diffOf(tree, edits),
        own: [],
      }));

const results = await inPairs(cases, async ({ name, diff, own }) => {
  const result = await review(diff, tree, ...flags, ...own);
  const why = result.coverage?.sameCode
    ? 'the same machine code'
    : (result.incomplete[0] ?? result.coverage?.gaps[0]);
  console.log(
    `${result.verdict.padEnd(11)} ${result.wall.toFixed(0).padStart(3)} s  ${name}${why ? `  (${why})` : ''}`,
  );
  return result.verdict;
});
const alarms = results.filter((verdict) =>
  ['regression', 'fix', 'changed'].includes(verdict),
).length;
console.log(
  `\nOf ${results.length}: ${alarms} false alarms, ${results.filter((each) => each === 'unchanged').length} unchanged.`,
);
process.exitCode = alarms > 0 ? 1 : 0;
