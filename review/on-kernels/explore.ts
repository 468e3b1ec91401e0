// `explore`: grows the corpus on one kernel, and says what it reaches and how that kernel crashes.
import { UsageError } from '../../checker/errors.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import {
  SHIPPED,
  cachedCorpus,
  readCorpus,
  saveCorpus,
} from '../../workloads/exploration/corpus.ts';
import { exploration, recordCorpus } from '../../workloads/exploration/exploration.ts';
import type { Move } from '../../workloads/exploration/moves/move.ts';
import { CorpusGrower, type Scope } from '../../workloads/exploration/search/grow.ts';
import { movesLanguage } from '../../workloads/exploration/search/moves-language.ts';
import { survey } from '../../workloads/exploration/tree/survey.ts';
import { seedsOf } from '../../workloads/scripts/seeds.ts';
import { DEFAULT_SEED, runnable } from '../../workloads/workload.ts';
import type { Options } from '../options.ts';
import type { ShardChoice } from '../saved/shards.ts';
import { buildOrExplain } from './conformance.ts';
import { type ExploreReport, coverageOf, crashesOf } from './explore-report.ts';
import { type KernelHost, withKernelHost } from './kernel-host.ts';

export const EXPLORED_TRACES = 6000;

interface Started {
  readonly grower: CorpusGrower<Move>;
  /** The traces that it began with: those that every cache has, and those that only this one has. */
  readonly common: readonly Move[][];
  readonly cached: readonly Move[][];
  readonly size: number;
  /** Whether this kernel has the sockets that a trace makes. */
  canRun(moves: readonly Move[]): boolean;
}

/** A grower that has run the corpus, and the tree's scripts unless it goes `withoutSeeds`. */
export async function growerFromCorpus(
  host: KernelHost,
  guest: Guest,
  { scope, withoutSeeds }: { scope?: Scope; withoutSeeds?: boolean },
): Promise<Started> {
  const offer = await survey([guest]);
  const grower = new CorpusGrower(guest, movesLanguage(offer), scope);
  const [shipped, cached] = [readCorpus(SHIPPED), readCorpus(cachedCorpus(host.cache))];
  host.progress(`running the corpus of ${shipped.length + cached.length} traces`);
  const seeds = withoutSeeds ? [] : seedsOf(guest.kernel);
  const cases = await recordCorpus(guest, [shipped, cached, seeds]);
  const counts = cases.counts();
  [...shipped, ...cached, ...seeds].forEach((moves, at) =>
    grower.add(moves, cases.outcome(at, counts[at])),
  );
  return {
    grower,
    common: [...shipped, ...seeds],
    cached,
    size: shipped.length,
    canRun: (moves) =>
      moves.every((move) => move.type !== 'socket' || offer.kinds.includes(move.kind)),
  };
}

/** `keep` gets the whole corpus in place of the cache, for the one that is shipped. */
export function exploreTree(
  tree: KernelTree,
  options: Options,
  shard?: ShardChoice,
  keep?: (traces: (readonly Move[])[]) => void,
): Promise<ExploreReport> {
  const { index, total } = shard ?? { index: 1, total: 1 };
  const { seed = DEFAULT_SEED, traces: all = EXPLORED_TRACES } = options;
  const budget = Math.floor((all + total - index) / total);
  return withKernelHost([tree], options, async (host) => {
    const kernel = await buildOrExplain(host, tree);
    const [skipped] = runnable([exploration], [kernel]).skipped;
    if (skipped) throw new UsageError(`Exploration cannot run here: ${skipped.reason}.`);
    // The corpus that is shipped must hold nothing of a tree's scripts.
    const { grower, common, cached, size, canRun } = await growerFromCorpus(
      host,
      host.guest(kernel),
      { withoutSeeds: !!keep },
    );

    for (let done = 0; done < budget;) {
      host.progress(
        `exploring: ${done} of ${budget} traces, ${grower.taken.reduce((sum, each) => sum + each, 0)} arcs`,
      );
      done += await grower.round(seed * 1_000_003 + index * 10_007 + done, budget - done);
    }
    // What is for a family that this kernel lacks is kept for the next one.
    const foreign = cached.filter((moves) => !canRun(moves));
    const smallest = grower.smallest();
    const known = new Set<readonly Move[]>(common);
    const grown = [...new Set([...smallest.filter((moves) => !known.has(moves)), ...foreign])];
    if (keep) keep(smallest);
    else await saveCorpus(host.cache, grown);

    return {
      kernel: kernel.version,
      traces: budget,
      corpus: size + grown.length,
      coverage: coverageOf(grower.map, grower.taken, !!shard),
      crashes: await crashesOf(grower, exploration.vocabulary, (text) => host.progress(text)),
    };
  });
}

export function mergeExplorations(all: readonly ExploreReport[]): ExploreReport {
  const first = all[0]!;
  const ranIn = (at: number): number =>
    new Set(all.flatMap(({ coverage }) => coverage[at]!.linesRun ?? [])).size;
  const crashes = all
    .flatMap((each) => each.crashes)
    .sort((a, b) => b.trace.length - a.trace.length);
  return {
    ...first,
    traces: all.reduce((sum, { traces }) => sum + traces, 0),
    coverage: first.coverage.map(({ path, lines, ran, linesRun }, at) => ({
      path,
      lines,
      ran: linesRun ? ranIn(at) : ran,
    })),
    crashes: [...new Map(crashes.map((crash) => [crash.title, crash])).values()],
  };
}
