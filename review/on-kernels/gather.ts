// Runs the workloads, and tells of what one has broken while the others go on.
import { allFinished } from '../../kernel/host/all-finished.ts';
import { type Evidence, type Workload, STOPPED_EARLY } from '../../workloads/workload.ts';
import type { Options } from '../options.ts';

/**
 * Side by side, or with `failFast` one after another until something is broken. A workload may wait
 * for the evidence of those before it, which is the same however they were timed.
 */
export async function gather(
  workloads: readonly Workload[],
  { failFast, onProgress }: Pick<Options, 'failFast' | 'onProgress'>,
  run: (workload: Workload, earlier: () => Promise<Evidence[]>) => Promise<Evidence>,
): Promise<Map<Workload, Evidence>> {
  let left = workloads.length;
  const started: Promise<Evidence>[] = [];
  let turn: Promise<unknown> = Promise.resolve();
  const start = (workload: Workload): Promise<Evidence> => {
    const earlier = [...started];
    // One at a time, so that the guests of each are at work while the next gets ready.
    turn = turn.then(() => new Promise(setImmediate));
    started.push(turn.then(() => run(workload, () => Promise.all(earlier))));
    return started.at(-1)!;
  };
  const runAndTell = async (workload: Workload): Promise<[Workload, Evidence]> => {
    const evidence = await start(workload);
    const [first, ...more] = evidence.comparison.findings.filter(
      ({ change }) => change === 'broken',
    );
    if (--left > 0 && first) {
      const others = more.length > 0 ? ` (and ${more.length} more)` : '';
      const text = `${workload.name}: ${first.property}: ${first.complaint}${others}`;
      onProgress?.(`confirmed broken, while the rest runs: ${text}`, 'lasting');
    }
    return [workload, evidence];
  };
  if (!failFast) return new Map(await allFinished(workloads.map(runAndTell)));
  const evidence = new Map<Workload, Evidence>();
  for (const workload of workloads) {
    evidence.set(workload, await start(workload));
    if (evidence.get(workload)!.comparison.incomplete.includes(STOPPED_EARLY)) break;
  }
  return evidence;
}
