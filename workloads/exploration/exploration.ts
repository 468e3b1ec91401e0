// Exploration as a workload: generated traces, steered by coverage toward the change.
import { z } from 'zod';
import { UsageError } from '../../checker/errors.ts';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { allFinished } from '../../kernel/host/all-finished.ts';
import { requireSetUp } from '../drive.ts';
import type { DrivenWorkload } from '../workload.ts';
import { SHIPPED, cachedCorpus, readCorpus } from './corpus.ts';
import { MOVE, type Move } from './moves/move.ts';
import { AimedSearch, type CorpusEntry } from './search/aim.ts';
import { REPEATABLE, VOCABULARY, driveMoves, traceOf } from './search/runner.ts';
import { Abi } from './tree/abi.ts';
import { survey } from './tree/survey.ts';

const SET_UPS_CHECKED = 100;
const abis = new WeakMap<BuiltKernel, Abi>();

const abiOf = (kernel: BuiltKernel): Abi =>
  abis.get(kernel) ?? abis.set(kernel, new Abi([kernel.read])).get(kernel)!;

/** What these traces do on a kernel, from the cache if they have run on it before. */
export async function recordCorpus(
  guest: Guest,
  traces: readonly Move[][],
): Promise<CorpusEntry[]> {
  if (traces.length === 0) return [];
  const driven = traces.map((moves) => driveMoves(traceOf(moves), abiOf(guest.kernel)));
  const outcomes = await guest.with(REPEATABLE).recorded(driven.map(({ script }) => script));
  requireSetUp(
    driven.slice(0, SET_UPS_CHECKED).map(({ read }, at) => read(outcomes[at]!)),
    VOCABULARY.name,
    guest.kernel,
  );
  return traces.map((moves, at) => ({ moves, outcome: outcomes[at]! }));
}

/** `seedsOf` gives a tree's own traces to start from, besides the corpus. */
export const explorationFrom = (seedsOf: (kernel: BuiltKernel) => Move[][]): DrivenWorkload => ({
  name: VOCABULARY.name,
  // Under QEMU instructions take time, so that any patch at all changes round-trip times.
  needs: ['UML', 'IPV6'],
  boot: REPEATABLE,
  vocabulary: VOCABULARY,
  properties: [],
  drive: (trace, kernel) => driveMoves(trace, abiOf(kernel)),

  traceOf({ parameters, events }) {
    const parsed = z.array(MOVE).safeParse(events);
    const { path = [], message } = parsed.error?.issues[0] ?? {};
    if (parsed.success) return { parameters, events: parsed.data };
    throw new UsageError(
      `Step ${Number(path[0]) + 1} is no move of exploration: ${path.slice(1).join('.')}: ${message}`,
    );
  },

  async runBefore(before, options) {
    const files = [SHIPPED, cachedCorpus(before.resources.cache)];
    const parts = [...files.map(readCorpus), seedsOf(before.kernel)];
    const corpus = (await allFinished(parts.map((traces) => recordCorpus(before, traces)))).flat();
    return async (guests, target) => {
      const offer = await target.timed('run', () => survey([guests.after, guests.before]));
      return new AimedSearch(guests, target, offer).run(corpus, options);
    };
  },
});

export const exploration = explorationFrom(() => []);
