// Reviews the faults planted for a model with that model alone, and says which properties break.
//   npx tsx bench/wrong-patches.ts TREE [udp-lookup|tcp-close|all] [FLAGS OF review...]
import { diffOf } from '../test/support/trees.ts';
import { WRONG_PATCHES } from './cases/wrong-patches.ts';
import { review } from './review-command.ts';

const [tree, wanted = 'all', ...flags] = process.argv.slice(2);
const cases = WRONG_PATCHES.filter(({ model }) => wanted === 'all' || model === wanted);
if (!tree || cases.length === 0) {
  const models = new Set(WRONG_PATCHES.map(({ model }) => model));
  throw new Error(`Name a kernel tree, and then one of ${[...models, 'all'].join(', ')}.`);
}

for (const { model, name, property, edit } of cases) {
  const { verdict, wall, findings, incomplete } = await review(
    diffOf(tree, [edit]),
    tree,
    '--model',
    model,
    ...flags,
  );
  const broken = findings.filter(({ change }) => change === 'broken').map((each) => each.property);
  const missed = broken.includes(property) ? [] : [`MISSED ${property}`];
  if (verdict !== 'regression' || missed.length > 0) process.exitCode = 1;
  const shown = [...broken, ...missed, ...incomplete].join('; ');
  console.log(
    `${verdict.padEnd(11)} ${wall.toFixed(0).padStart(3)} s  ${model}: ${name}  ${shown}`,
  );
}
