import { expect, test } from 'vitest';
import { openTree } from '../../kernel/tree/tree.ts';
import { runBeyondChance, withKernels } from '../../review/on-kernels/replay.ts';
import { SHIPPED, readCorpus } from '../../workloads/exploration/corpus.ts';
import { exploration } from '../../workloads/exploration/exploration.ts';
import { traceOf } from '../../workloads/exploration/search/runner.ts';
import { kernelSubject } from '../../workloads/workload.ts';
import { NEWEST, kernelTree } from '../support/trees.ts';

const tree = kernelTree(NEWEST);

test('the general properties hold on the unpatched kernel over the whole corpus', async () => {
  const traces = readCorpus(SHIPPED).map((moves) => traceOf(moves));
  await withKernels(exploration, openTree(tree), [], {}, async ([guest]) => {
    const subject = kernelSubject(guest, exploration);
    const runs = await subject.run(traces);
    const ended = runs.filter(({ steps }, at) => steps.length === traces[at].events.length);
    expect(ended.length).toBeGreaterThan(0.99 * traces.length);
    for (const [at, { violations }] of runs.entries()) {
      const isChance = violations.length > 0 && violations.every((each) => each.mayBeChance);
      const sure = isChance ? (await runBeyondChance(subject, traces[at])).violations : violations;
      expect(sure, `trace ${at}`).toEqual([]);
    }
  });
});
