// A review from the moment that both kernels are built: run, count, explain, judge.
import { mergeComparisons } from '../../checker/comparison.ts';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import { newWarnings } from '../../kernel/build/by-products.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import {
  type Both,
  type RunAfter,
  type Target,
  type Workload,
  runnable,
} from '../../workloads/workload.ts';
import type { FileChange } from '../coverage/changed-files.ts';
import { coverageFrom } from '../coverage/coverage.ts';
import { ChangedCode } from '../coverage/changed-code.ts';
import type { reachOf } from '../coverage/reach.ts';
import { explain } from './explain.ts';
import type { KernelHost } from './kernel-host.ts';
import { runInTurns } from './turns.ts';
import type { Result } from '../result.ts';
import { withVerdict } from '../verdict.ts';

export interface Prepared {
  readonly reach: ReturnType<typeof reachOf>;
  readonly all: readonly Workload[];
  /** What is left to do for each workload, once the old kernel has run it. */
  readonly rest: ReadonlyMap<Workload, RunAfter>;
}

export async function runBefore(
  host: KernelHost,
  before: BuiltKernel,
  reach: Prepared['reach'],
  all: readonly Workload[],
): Promise<Prepared> {
  const guest = host.guest(before).with({ watch: reach.map.ranges });
  const started: Promise<readonly [Workload, RunAfter]>[] = [];
  for (const workload of runnable(all, [before]).workloads) {
    const running = workload
      .runBefore(guest, host.options, reach)
      .then((rest) => [workload, rest] as const);
    // Its failure is thrown below, once the others have ended.
    running.catch(() => {});
    started.push(running);
    // Planning takes a moment, in which the build must still be heard.
    await new Promise(setImmediate);
  }
  return { reach, all, rest: new Map(await allFinished(started)) };
}

/** `changes` is undefined if there are too many to follow. */
export async function compareKernels(
  host: KernelHost,
  kernels: Both<BuiltKernel>,
  changes: readonly FileChange[] | undefined,
  { reach, all, rest }: Prepared,
): Promise<Omit<Result, 'title'>> {
  const { before, after } = kernels;
  const { workloads, skipped } = runnable(all, [before, after]);
  const code = new ChangedCode(kernels, changes, reach.map);
  const sameCode = before.code !== '' && before.code === after.code;
  const guests = {
    before: host.guest(before).with({ watch: code.maps.before.ranges }),
    after: host.guest(after).with({ watch: code.maps.after.ranges }),
  };
  const built = code.files.filter((file) => file.built);
  const target: Omit<Target, 'knownCrashes' | 'hasGivenUp'> = {
    ...reach,
    changes: built,
    isBuilt: !sameCode && (changes === undefined || built.length > 0),
    linesRun: (cases) =>
      code
        .linesUnder(new Map([['', cases]]))
        .flatMap(({ status, side, path, line }) =>
          status === 'ran' ? `${side} ${path}:${line}` : [],
        ),
    timed: (phase, work) => host.timed(phase, work),
  };

  host.progress('running the traces');
  const toRun = workloads.filter(({ comesWithSeries }) => comesWithSeries || !sameCode);
  const runs = new Map(toRun.map((workload) => [workload, rest.get(workload)!]));
  const { evidence, incomplete } = await runInTurns(runs, guests, target, host.options);
  const lines = code.linesUnder(
    new Map([...evidence].map(([{ name }, { compared }]) => [name, compared])),
  );
  const explained = await host.timed('shrink', () =>
    allFinished(
      [...evidence].map(([workload, own]) =>
        explain(own, { workload, guests, code, reproducers: host.options.reproducers }),
      ),
    ),
  );
  return withVerdict({
    evidence: workloads.length > 0 || sameCode ? ('kernel' as const) : ('none' as const),
    kernel: [...new Set([before.version, after.version])].join(' and '),
    builds: [before.key, after.key],
    ...after.profile,
    ...mergeComparisons([...explained, { ...mergeComparisons([]), incomplete }]),
    coverage: changes && coverageFrom(lines, sameCode),
    oldWarnings: [
      ...new Set([...evidence.values()].flatMap(({ oldWarnings }) => oldWarnings)),
    ].sort(),
    warnings: newWarnings(before.warnings, after.warnings),
    skipped,
    notes: [...host.notes, ...explained.flatMap(({ notes }) => notes)],
    seconds: host.seconds(),
  });
}
