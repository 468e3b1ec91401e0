// `explore`: grows the corpus on one kernel, and says what it reaches and how that kernel crashes.
import type { Trace } from '../../checker/subject.ts';
import { UsageError } from '../../checker/errors.ts';
import type { Crash } from '../../kernel/guest/crashes.ts';
import { symbolise } from '../../kernel/guest/stack.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import {
  SHIPPED,
  cachedCorpus,
  readCorpus,
  saveCorpus,
} from '../../workloads/exploration/corpus.ts';
import { exploration, recordCorpus } from '../../workloads/exploration/exploration.ts';
import { describeMove } from '../../workloads/exploration/moves/describe.ts';
import type { Move } from '../../workloads/exploration/moves/move.ts';
import { CorpusGrower } from '../../workloads/exploration/search/grow.ts';
import { shrinkCrash } from '../../workloads/exploration/search/own-crash.ts';
import { survey } from '../../workloads/exploration/tree/survey.ts';
import { seedsOf } from '../../workloads/scripts/seeds.ts';
import { DEFAULT_SEED, runnable } from '../../workloads/workload.ts';
import type { Options } from '../options.ts';
import type { ShardChoice } from '../saved/shards.ts';
import { buildOrExplain } from './conformance.ts';
import { withKernelHost } from './kernel-host.ts';

export const EXPLORED_TRACES = 6000;

export interface FileCoverage {
  readonly path: string;
  /** How many lines have code, and how many of them ran. */
  readonly lines: number;
  readonly ran: number;
  /** In a shard, their numbers, for `merge`. */
  readonly linesRun?: readonly number[];
}

/** It can be replayed as a saved trace. */
export interface KernelCrash extends Crash {
  readonly model: string;
  readonly parameters: Trace['parameters'];
  readonly trace: Trace['events'];
  readonly steps: readonly string[];
  readonly stack: readonly string[];
  /** Whether the trace gave it again in a boot of its own. */
  readonly repeats: boolean;
}

/** What `explore` answers. */
export interface ExploreReport {
  readonly kernel: string;
  /** How many new traces ran, and how many the corpus now has. */
  readonly traces: number;
  readonly corpus: number;
  readonly coverage: readonly FileCoverage[];
  readonly crashes: readonly KernelCrash[];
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
    const guest = host.guest(kernel);
    const offer = await survey([guest]);
    const grower = new CorpusGrower(guest, offer);
    const [shipped, cached] = [readCorpus(SHIPPED), readCorpus(cachedCorpus(host.cache))];
    host.progress(`running the corpus of ${shipped.length + cached.length} traces`);
    // The corpus that is shipped must hold nothing of a tree's scripts.
    const seeds = keep ? [] : seedsOf(kernel);
    const cases = await recordCorpus(guest, [shipped, cached, seeds]);
    const counts = cases.counts();
    [...shipped, ...cached, ...seeds].forEach((moves, at) =>
      grower.add(moves, cases.outcome(at, counts[at])),
    );

    for (let done = 0; done < budget;) {
      host.progress(
        `exploring: ${done} of ${budget} traces, ${grower.taken.reduce((sum, each) => sum + each, 0)} arcs`,
      );
      done += await grower.round(seed * 1_000_003 + index * 10_007 + done, budget - done);
    }
    // What is for a family that this kernel lacks is kept for the next one.
    const foreign = cached.filter((moves) =>
      moves.some((move) => move.type === 'socket' && !offer.kinds.includes(move.kind)),
    );
    const smallest = grower.smallest();
    const known = new Set<readonly Move[]>([...shipped, ...seeds]);
    const grown = [...new Set([...smallest.filter((moves) => !known.has(moves)), ...foreign])];
    if (keep) keep(smallest);
    else await saveCorpus(host.cache, grown);

    const crashes: KernelCrash[] = [];
    for (const found of grower.crashes.values()) {
      host.progress(`shrinking: ${found.crash.title}`);
      const short = await shrinkCrash(guest, offer.abi, found.trace, found.crash.signature);
      const { parameters, events } = short ?? found.trace;
      const { stack } = await symbolise(kernel, found.crash.report);
      crashes.push({
        ...found.crash,
        model: exploration.name,
        parameters,
        trace: events,
        steps: (events as Move[]).map(describeMove),
        stack,
        repeats: short !== undefined,
      });
    }
    const coverage = [...grower.map.lineCounts(grower.taken)]
      .filter(([path]) => path.endsWith('.c'))
      .map(([path, lines]): FileCoverage => {
        const linesRun = [...lines].flatMap(([line, { ran }]) => (ran ? [line] : []));
        return { path, lines: lines.size, ran: linesRun.length, ...(shard && { linesRun }) };
      });
    return {
      kernel: kernel.version,
      traces: budget,
      corpus: shipped.length + grown.length,
      coverage: coverage.sort((a, b) => (a.path < b.path ? -1 : 1)),
      crashes,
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
