// Runs the workloads in two turns. The second could only add to a regression, so it needs the first to have none.
import type { Guest } from '../../kernel/guest/guest.ts';
import type { Both, Evidence, RunAfter, Target, Workload } from '../../workloads/workload.ts';
import type { Options } from '../options.ts';
import { gather } from './gather.ts';
import { newCrashesIn, rebootSparer } from './known-crashes.ts';

export async function runInTurns(
  runs: ReadonlyMap<Workload, RunAfter>,
  guests: Both<Guest>,
  target: Omit<Target, 'knownCrashes' | 'hasGivenUp'>,
  options: Pick<Options, 'failFast' | 'onProgress' | 'runsEveryCase'>,
): Promise<{ evidence: Map<Workload, Evidence>; incomplete: string[] }> {
  const knowing = (earlier: () => Promise<Evidence[]>): Target => ({
    ...target,
    hasGivenUp: () => false,
    knownCrashes: async () => newCrashesIn(await earlier()),
  });
  const sparingReboots = rebootSparer();
  const evidence = await gather([...runs.keys()], options, (workload, earlier) =>
    sparingReboots(runs.get(workload)!)(guests, knowing(earlier)),
  );
  const unfinished = (): Workload[] =>
    [...evidence].flatMap(([workload, { rest }]) => (rest ? workload : []));
  const isSettled = (): boolean =>
    !options.runsEveryCase && showsRegression([...evidence.values()]);
  while (unfinished().length > 0 && !isSettled()) {
    const more = await gather(unfinished(), options, (workload, earlier) =>
      evidence.get(workload)!.rest!(guests, knowing(earlier)),
    );
    for (const [workload, own] of more) evidence.set(workload, own);
  }
  const names = unfinished()
    .map(({ name }) => name)
    .join(', ');
  return {
    evidence,
    incomplete: names ? [`with a regression found, some cases were left out of ${names}`] : [],
  };
}

/** A warning that the old kernel gives too is none. */
function showsRegression(evidence: readonly Evidence[]): boolean {
  const old = evidence.flatMap(({ oldWarnings }) => oldWarnings);
  return evidence
    .flatMap(({ comparison }) => comparison.findings)
    .some(({ change, crash }) => change === 'broken' && !(crash && old.includes(crash.title)));
}
