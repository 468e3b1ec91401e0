// Exploration as a workload: generated traces, steered by coverage toward the change.
import fs from 'node:fs';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import { digest } from '../../kernel/cache/digest.ts';
import { Cases, baselineOf } from '../baseline.ts';
import { requireSetUp } from '../drive.ts';
import { withStepsOf } from '../saved-steps.ts';
import type { DrivenWorkload } from '../workload.ts';
import { SHIPPED, cachedCorpus, readCorpus } from './corpus.ts';
import { MOVE, type Move } from './moves/move.ts';
import { AimedSearch, DEFAULT_TRACES } from './search/aim.ts';
import { openingFor } from './search/opening.ts';
import { REPEATABLE, VOCABULARY, driveMoves, traceOf } from './search/runner.ts';
import { Abi } from './tree/abi.ts';

const BUDGET = { corpus: 120, eachTrace: 0.04 };
const SET_UPS_CHECKED = 100;
const abis = new WeakMap<BuiltKernel, Abi>();

const abiOf = (kernel: BuiltKernel): Abi =>
  abis.get(kernel) ?? abis.set(kernel, new Abi([kernel.read])).get(kernel)!;

/** What these batches of traces do on a kernel, from the cache if they have run on it before. */
export async function recordCorpus(guest: Guest, parts: readonly Move[][][]): Promise<Cases> {
  const driven = parts.map((part) =>
    part.map((moves) => driveMoves(traceOf(moves), abiOf(guest.kernel))),
  );
  const cases = await Cases.record(
    guest.with(REPEATABLE),
    driven.map((part) => part.map(({ script }) => script)),
  );
  const first = driven.flat().slice(0, SET_UPS_CHECKED);
  const runs = first.map(({ read }, at) => read(cases.outcome(at)));
  requireSetUp(runs, VOCABULARY.name, guest.kernel);
  return cases;
}

/** A tree's own traces to start from, besides the corpus. */
export interface Seeds {
  /** The texts that they are made from. */
  sourcesIn(kernel: BuiltKernel): unknown;
  tracesOf(kernel: BuiltKernel): Move[][];
}

export const explorationFrom = (seeds?: Seeds): DrivenWorkload => ({
  name: VOCABULARY.name,
  // Under QEMU instructions take time, so that any patch at all changes round-trip times.
  needs: ['UML', 'IPV6'],
  boot: REPEATABLE,
  vocabulary: VOCABULARY,
  properties: [],
  drive: (trace, kernel) => driveMoves(trace, abiOf(kernel)),

  traceOf: (saved) => withStepsOf(MOVE, 'move of exploration', saved),

  budget: ({ traces = DEFAULT_TRACES.small }) => BUDGET.corpus + traces * BUDGET.eachTrace,

  async prepare(before, options, reach) {
    const files = [SHIPPED, cachedCorpus(before.resources.cache)];
    const inputs = [
      VOCABULARY.name,
      ...files.map((file) => fs.existsSync(file) && digest(fs.readFileSync(file))),
      seeds?.sourcesIn(before.kernel),
    ];
    const { cases, summary: traces } = await baselineOf(
      before.with(REPEATABLE),
      inputs,
      async () => {
        const parts = [...files.map(readCorpus), seeds?.tracesOf(before.kernel) ?? []];
        return { cases: await recordCorpus(before, parts), summary: parts.flat() };
      },
    );
    const opening = openingFor(before, reach, traces, cases, options.traces !== 0);
    return {
      oldWarnings: cases.warnings,
      supply: (guests, target) => new AimedSearch(opening, guests, target, options),
    };
  },
});

export const exploration = explorationFrom();
