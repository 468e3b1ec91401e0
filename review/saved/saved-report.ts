// Reads and checks the JSON that a command wrote, before `merge` joins or renders it.
import { z } from 'zod';
import { UsageError } from '../../checker/errors.ts';
import { bound, count, parameters, text, texts } from '../../checker/comparison-schema.ts';
import { crash, savedResult, skipped, witness } from './result-schema.ts';
import { parseSavedJson, validated } from './saved-trace.ts';
import type { Shard } from './shards.ts';

const MAX_SHARDS = 10_000;

const mutants = z.array(
  z.object({ model: text, file: text, line: count, decision: text, change: text }),
);

const checkedProperty = witness.partial().extend({
  name: text,
  kind: text,
  statement: text,
  status: z.enum(['holds', 'violated', 'unknown']),
  complaint: text.optional(),
  seed: z.number().optional(),
});

const checkedVariant = z.object({
  model: text,
  variant: text,
  parameters,
  complete: z.boolean(),
  incomplete: text.optional(),
  states: count,
  transitions: count,
  depth: count,
  fallback: text.optional(),
  symmetry: text.optional(),
  neverEnabled: texts.optional(),
  growing: text.optional(),
  gone: text.optional(),
  properties: z.array(checkedProperty),
  measures: z.array(z.object({ name: text, statement: text, worst: z.number().nullable() })),
});

const conformance = z.object({
  model: text,
  traces: count,
  tracesDiffering: count,
  transitions: count,
  transitionsCovered: count,
  mismatches: z.array(witness.extend({ crash: crash.optional() })),
  bounds: z.array(bound),
  incomplete: texts,
});

/** The field that only this kind of report has. */
const MARKS = {
  overview: 'patches',
  mutation: 'survivors',
  check: 'results',
  conform: 'models',
  exploration: 'crashes',
  result: 'verdict',
} as const;

const REPORTS = {
  overview: z.object({ patches: z.array(savedResult.extend({ id: text })) }),
  mutation: z.object({
    mutants: count,
    killed: count,
    survivors: mutants,
    equivalent: mutants,
    invalid: mutants,
  }),
  check: z.object({
    ok: z.boolean(),
    results: z.array(checkedVariant),
    expectations: z
      .array(z.object({ id: text, status: z.enum(['met', 'missed', 'unknown']), problems: texts }))
      .optional(),
    mistakes: z.array(z.object({ model: text, place: text, message: text })).optional(),
  }),
  conform: z.object({ ok: z.boolean(), kernel: text, models: z.array(conformance), skipped }),
  exploration: z.object({
    kernel: text,
    traces: count,
    corpus: count,
    coverage: z.array(
      z.object({ path: text, lines: count, ran: count, linesRun: z.array(count).optional() }),
    ),
    crashes: z.array(
      witness
        .pick({ model: true, parameters: true, trace: true })
        .extend({ ...crash.shape, steps: texts, stack: texts, repeats: z.boolean() }),
    ),
  }),
  result: savedResult,
};

const sharded = z.object({
  shard: z
    .object({ index: z.int().min(1), total: z.int().max(MAX_SHARDS), work: text, order: texts })
    .refine(({ index, total }) => index <= total, { path: ['index'], error: 'Above the total' })
    .optional(),
});

export interface SavedReport {
  readonly name: string;
  readonly kind: keyof typeof REPORTS;
  /** As it was saved, without its `shard`. */
  readonly data: object;
  /** A report that is no shard is the only shard of its run. */
  readonly shard: Shard;
}

/** Throws a UsageError that names the first field that is wrong. */
export function readReports(files: readonly { name: string; text: string }[]): SavedReport[] {
  const firstOfRun = new Map<string, { name: string; kind: string; covered?: number }>();
  return files.map(({ name, text }) => {
    const { shard: given, ...data } = parseSavedJson(text, name) as Record<string, unknown>;
    const kinds = Object.keys(REPORTS) as (keyof typeof REPORTS)[];
    const kind = kinds.find((each) => MARKS[each] in data) ?? 'result';
    const report = validated<object>(REPORTS[kind], data, name, 'a report of patchwitness');
    const { shard } = validated(sharded, { shard: given }, name, 'a shard');
    if (!shard) return { name, kind, data, shard: { index: 1, total: 1, work: name, order: [] } };
    // The shards of one run list the same files or lines, and their coverage is joined by position.
    const { coverage } = report as { coverage?: unknown[] | { lines: unknown[] } };
    const covered = (Array.isArray(coverage) ? coverage : coverage?.lines)?.length;
    const first = firstOfRun.get(shard.work) ?? { name, kind, covered };
    firstOfRun.set(shard.work, first);
    const isJoined = covered !== undefined || 'seconds' in report;
    if (first.kind !== kind || (isJoined && first.covered !== covered)) {
      const field = first.kind === kind ? 'coverage' : MARKS[kind];
      throw new UsageError(
        `${name} does not fit ${first.name}, a shard of the same run: ${field}.`,
      );
    }
    return { name, kind, data, shard };
  });
}
