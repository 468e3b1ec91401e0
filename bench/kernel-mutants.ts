// Detection: reviews seeded mutants of the C functions that the four main models cite.
//   npm run bench:mutants -- TREE [COUNT [SEED]]
import { createHash } from 'node:crypto';
import { createPatch } from 'diff';
import pLimit from 'p-limit';
import { citedFunctions } from '../checker/define/model.ts';
import { functionsOf } from '../kernel/tree/c-source.ts';
import { openTree } from '../kernel/tree/tree.ts';
import { loadCatalogue } from '../review/catalogue/load-catalogue.ts';
import { mutationsOf } from './c-mutations.ts';
import { EQUIVALENT } from './equivalent-mutants.ts';
import { review } from './review-command.ts';

const [folder, count = '80', seed = '1'] = process.argv.slice(2);
if (!folder) throw new Error('Name a Linux 6.12 tree.');
const tree = openTree(folder);
const MODELS = ['reuseport', 'defer-accept', 'dccp-close', 'write-queue'];
const entries = (await loadCatalogue()).select(MODELS);
// One case of each is modelled, and its work is done in a function that is cited too.
const DISPATCHERS = ['do_tcp_setsockopt', 'do_tcp_getsockopt'];
const cited = new Map(
  entries
    .flatMap(({ model }) => citedFunctions(model))
    .map((each) => [`${each.path}:${each.name}`, each]),
);
const functions = [...cited.values()].filter(({ name }) => !DISPATCHERS.includes(name));

const sites = functions.flatMap(({ path, name }) => {
  const source = tree.read(path)!;
  const item = functionsOf(source).find((each) => each.name === name);
  // A citation may name a function by what it is called in another release.
  if (!item) return [];
  return mutationsOf(source, item).map((mutation) => {
    const id = `${path.split('/').slice(1).join('/')} ${mutation.id}`;
    return {
      ...mutation,
      id,
      path,
      source,
      order: createHash('sha256')
        .update(seed + id)
        .digest('hex'),
    };
  });
});
sites.sort((a, b) => a.order.localeCompare(b.order));
console.log(`${sites.length} sites in ${functions.length} functions`);

const verdicts = new Map<string, string>();
let next = 0;
async function reviewNext(): Promise<void> {
  const { id, path, source, line, text } = sites[next++]!;
  const mutated = source
    .split('\n')
    .with(line - 1, text)
    .join('\n');
  const diff = Buffer.from(createPatch(`a/${path}`, source, mutated), 'latin1').toString();
  const { verdict, seconds } = await review(diff, folder!, '--fail-fast');
  if (verdict === 'build-failed') return reviewNext();
  verdicts.set(id, verdict);
  console.log(`${verdict.padEnd(11)} ${id}  (line ${line})  ${JSON.stringify(seconds)}`);
}
// One review builds while the other runs.
const limit = pLimit(2);
await Promise.all(Array.from({ length: Number(count) }, () => limit(reviewNext)));

const survivors = [...verdicts].filter(
  ([, verdict]) => verdict !== 'regression' && verdict !== 'changed',
);
const equivalent = survivors.filter(([id]) => EQUIVALENT[id]).length;
const caught = verdicts.size - survivors.length;
console.log('\nSurvivors:');
for (const [id, verdict] of survivors)
  console.log(
    `  ${id}: ${EQUIVALENT[id] ? `equivalent: ${EQUIVALENT[id]}` : `MISSED (${verdict})`}`,
  );
const share = (100 * caught) / (verdicts.size - equivalent);
console.log(
  `\n${verdicts.size} mutants compile, ${equivalent} are equivalent, ${caught} are caught: ${share.toFixed(0)} %`,
);
