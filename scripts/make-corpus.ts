// Grows the corpus that the package ships.
//   npm run corpus -- TREE [TRACES [SEED]]
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { openTree } from '../kernel/tree/tree.ts';
import { exploreText } from '../report/explore-text.ts';
import { exploreTree } from '../review/on-kernels/explore.ts';
import { SHIPPED, corpusBytes } from '../workloads/exploration/corpus.ts';

const [tree, traces = '30000', seed = '1'] = process.argv.slice(2);
if (!tree) throw new Error('Name a kernel tree.');
const options = { traces: Number(traces), seed: Number(seed), onProgress: console.error };
const report = await exploreTree(openTree(tree), options, undefined, (corpus) => {
  mkdirSync(dirname(SHIPPED), { recursive: true });
  writeFileSync(SHIPPED, corpusBytes(corpus));
  console.error(`${corpus.length} traces are kept.`);
});
console.log(exploreText(report, true));
