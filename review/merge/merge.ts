import { UsageError } from '../../checker/errors.ts';
import { type ConformReport, conformReport } from '../on-kernels/conformance.ts';
import type { CheckReport } from '../on-models/expectations.ts';
import type { ExploreReport } from '../on-kernels/explore-report.ts';
import { mergeExplorations } from '../on-kernels/explore.ts';
import { mergeResults } from './merge-results.ts';
import type { MutationReport } from '../on-models/mutate.ts';
import type { Result } from '../result.ts';
import { type SavedReport, readReports } from '../saved/saved-report.ts';
import { type Order, byModel, inOrder } from '../saved/shards.ts';

export interface Overview {
  readonly patches: readonly Result[];
}

export type Merged = { readonly missing?: string } & (
  | { readonly kind: 'result'; readonly report: Result }
  | { readonly kind: 'overview'; readonly report: Overview }
  | { readonly kind: 'mutation'; readonly report: MutationReport }
  | { readonly kind: 'check'; readonly report: CheckReport }
  | { readonly kind: 'exploration'; readonly report: ExploreReport }
  | { readonly kind: 'conform'; readonly report: ConformReport }
);

/** Joins the JSON of a run's shards. One document that is no shard stands for itself. */
export function mergeDocuments(files: readonly { name: string; text: string }[]): Merged {
  const parts = readReports(files).sort((a, b) => a.shard.index - b.shard.index);
  const { kind, shard } = parts[0]!;
  const missing = missingShards(parts);
  const report = JOIN[kind](
    parts.map(({ data }) => data as never),
    shard.order,
    missing,
  );
  return { kind, missing, report } as Merged;
}

/** Throws unless all are different shards of one run. */
function missingShards(parts: readonly SavedReport[]): string | undefined {
  const [name, { work, total }] = [parts[0]!.name, parts[0]!.shard];
  for (const [at, part] of parts.entries()) {
    if (part.shard.work !== work || part.shard.total !== total)
      throw new UsageError(`${name} and ${part.name} are not shards of one run.`);
    if (part.shard.index === parts[at - 1]?.shard.index)
      throw new UsageError(`Shard ${part.shard.index}/${total} is given twice.`);
  }
  const absent = Array.from({ length: total }, (_, at) => at + 1).filter(
    (index) => !parts.some(({ shard }) => shard.index === index),
  );
  const names = absent.map((index) => `${index}/${total}`).join(', ');
  return absent.length > 0 ? `shard ${names} is missing` : undefined;
}

const JOIN = {
  result: mergeResults,
  exploration: mergeExplorations,
  overview: (all: Overview[], order: Order): Overview => ({
    patches: inOrder(
      all.map(({ patches }) => patches),
      order,
      ({ id }) => id!,
    ),
  }),
  mutation(all: MutationReport[], order: Order): MutationReport {
    const sum = (field: 'mutants' | 'killed'): number =>
      all.reduce((count, each) => count + each[field], 0);
    const lists = (['survivors', 'equivalent', 'invalid'] as const).map((field) => [
      field,
      byModel(
        all.map((each) => each[field]),
        order,
      ),
    ]);
    return { mutants: sum('mutants'), killed: sum('killed'), ...Object.fromEntries(lists) };
  },
  check(all: CheckReport[], order: Order, missing?: string): CheckReport {
    const results = all.map((each) => each.results);
    const expectations = all.map((each) => each.expectations ?? []);
    return {
      ok: !missing && all.every(({ ok }) => ok),
      results: inOrder(results, order, ({ model, variant }) => `${model}@${variant}`),
      expectations: all[0]!.expectations && inOrder(expectations, order, ({ id }) => id),
      mistakes: all.flatMap(({ mistakes = [] }) => mistakes),
    };
  },
  conform(all: ConformReport[], order: Order, missing?: string): ConformReport {
    const [models, skipped] = [all.map((each) => each.models), all.map((each) => each.skipped)];
    const report = conformReport(all[0]!.kernel, byModel(models, order), byModel(skipped, order));
    return { ...report, ok: report.ok && !missing };
  },
};
