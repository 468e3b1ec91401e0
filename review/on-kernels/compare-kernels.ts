// A review from the moment that both kernels are built: run, count, explain, judge.
import { mergeComparisons } from '../../checker/comparison.ts';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import { newWarnings } from '../../kernel/build/by-products.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import { type Both, type Target, type Workload, runnable } from '../../workloads/workload.ts';
import type { FileChange } from '../coverage/changed-files.ts';
import { coverageFrom } from '../coverage/coverage.ts';
import { ChangedCode } from '../coverage/changed-code.ts';
import type { reachOf } from '../coverage/reach.ts';
import { explain } from './explain.ts';
import { type Entrant, hearAll, sharesOf } from './hearing.ts';
import type { KernelHost } from './kernel-host.ts';
import type { Result } from '../result.ts';
import { shareOf } from '../saved/shards.ts';
import { withVerdict } from '../verdict.ts';

export interface Prepared {
  readonly reach: ReturnType<typeof reachOf>;
  readonly all: readonly Workload[];
  /** Those that the old kernel can run, once it has run them. */
  readonly entrants: readonly (Entrant & { workload: Workload })[];
}

/** `selected` includes the workloads of other shards. */
export async function runBefore(
  host: KernelHost,
  before: BuiltKernel,
  reach: Prepared['reach'],
  selected: readonly Workload[],
): Promise<Prepared> {
  const { options } = host;
  const guest = host.guest(before).with({ watch: reach.map.ranges });
  const [all, shares] = [shareOf(selected, options.shard), sharesOf(selected, options)];
  const started: Promise<Prepared['entrants'][number]>[] = [];
  for (const workload of runnable(all, [before]).workloads) {
    const seconds = shares[selected.indexOf(workload)]!;
    const running = workload
      .prepare(guest, options, reach)
      .then((prepared) => ({ workload, prepared, seconds }));
    // Its failure is thrown below, once the others have ended.
    running.catch(() => {});
    started.push(running);
    // Planning takes a moment, in which the build must still be heard.
    await new Promise(setImmediate);
  }
  return { reach, all, entrants: await allFinished(started) };
}

/** `changes` is undefined if there are too many to follow. */
export async function compareKernels(
  host: KernelHost,
  kernels: Both<BuiltKernel>,
  changes: readonly FileChange[] | undefined,
  { reach, all, entrants }: Prepared,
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
  const target: Omit<Target, 'share' | 'ended'> = {
    ...reach,
    changes: built,
    isBuilt: !sameCode && (changes === undefined || built.length > 0),
    touchesLocking: code.touchesLocking,
    linesRun: (cases) =>
      code
        .linesUnder(new Map([['', cases]]))
        .flatMap(({ status, side, path, line }) =>
          status === 'ran' ? `${side} ${path}:${line}` : [],
        ),
  };

  host.progress('running the traces');
  const toRun = entrants.filter(
    ({ workload }) => workloads.includes(workload) && (workload.comesWithSeries || !sameCode),
  );
  const oldWarnings = entrants.flatMap(({ prepared }) => prepared.oldWarnings);
  const distinct = (names: readonly string[]): string[] => [...new Set(names)].sort();
  const oldSignatures = distinct(oldWarnings.map(({ signature }) => signature));
  const { evidence, incomplete } = await hearAll(
    toRun,
    guests,
    target,
    { ...host.options, oldWarnings: oldSignatures },
    (phase, work) => host.timed(phase, work),
  );
  const lines = code.linesUnder(
    new Map(toRun.map(({ workload }, at) => [workload.name, evidence[at]!.compared])),
    new Set(evidence.flatMap(({ pausedAt = [] }) => pausedAt)),
  );
  const explained = await host.timed('shrink', () =>
    allFinished(
      toRun.map(({ workload }, at) =>
        explain(evidence[at]!, { workload, guests, code, options: host.options }),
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
    oldWarnings: distinct(oldWarnings.map(({ title }) => title)),
    oldSignatures,
    warnings: newWarnings(before.warnings, after.warnings),
    skipped,
    tests: evidence.flatMap(({ tests = [] }) => tests),
    notes: [...host.notes, ...explained.flatMap(({ notes }) => notes)],
    seconds: host.seconds(),
  });
}
