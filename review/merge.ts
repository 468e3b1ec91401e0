import { z } from 'zod';
import { UsageError } from '../checker/errors.ts';
import { type ConformReport, conformReport } from './conformance.ts';
import type { CheckReport } from './expectations.ts';
import { mergeResults } from './merge-results.ts';
import type { MutationReport } from './mutate.ts';
import type { Result } from './result.ts';
import { parseSavedJson, validated } from './saved-trace.ts';
import type { Shard } from './shards.ts';

export interface Overview {
  readonly patches: readonly Result[];
}

export type Merged = { readonly missing?: string } & (
  | { readonly kind: 'result'; readonly report: Result }
  | { readonly kind: 'overview'; readonly report: Overview }
  | { readonly kind: 'mutation'; readonly report: MutationReport }
  | { readonly kind: 'check'; readonly report: CheckReport }
  | { readonly kind: 'conform'; readonly report: ConformReport }
);

const list = z.array(z.looseObject({}));
const KINDS = {
  result: z.looseObject({
    verdict: z.string(),
    title: z.string(),
    findings: list,
    measures: list,
    differences: list,
    bounds: list,
    incomplete: z.array(z.string()),
    notes: z.array(z.string()),
  }),
  overview: z.looseObject({ patches: z.array(z.looseObject({ id: z.string(), findings: list })) }),
  mutation: z.looseObject({
    mutants: z.int(),
    killed: z.int(),
    survivors: list,
    equivalent: list,
    invalid: list,
  }),
  check: z.looseObject({ ok: z.boolean(), results: list }),
  conform: z.looseObject({ ok: z.boolean(), models: list, skipped: list }),
};
const MARKS = {
  overview: 'patches',
  mutation: 'survivors',
  check: 'results',
  conform: 'models',
  result: 'verdict',
} as const;
const sharded = z.object({
  shard: z
    .object({
      index: z.int().min(1),
      total: z.int().min(1),
      work: z.string(),
      order: z.array(z.string()),
    })
    .optional(),
});

/** Joins the JSON of a run's shards. One document that is no shard stands for itself. */
export function mergeDocuments(files: readonly { name: string; text: string }[]): Merged {
  const parts = files.map(({ name, text }) => {
    const { shard, ...data } = parseSavedJson(text, name) as Record<string, unknown>;
    const kind =
      (Object.keys(MARKS) as Merged['kind'][]).find((each) => MARKS[each] in data) ?? 'result';
    validated<unknown>(KINDS[kind], data, name, 'a report of patchwitness');
    const whole: Shard = { index: 1, total: 1, work: name, order: [] };
    return {
      name,
      kind,
      data,
      shard: validated(sharded, { shard }, name, 'a shard').shard ?? whole,
    };
  });
  parts.sort((a, b) => a.shard.index - b.shard.index);
  const {
    name,
    kind,
    shard: { work, total, order },
  } = parts[0]!;
  for (const [at, part] of parts.entries()) {
    if (part.shard.work !== work || part.shard.total !== total)
      throw new UsageError(`${name} and ${part.name} are not shards of one run.`);
    if (part.shard.index === parts[at - 1]?.shard.index)
      throw new UsageError(`Shard ${part.shard.index}/${total} is given twice.`);
  }
  const absent = Array.from({ length: total }, (_, at) => at + 1).filter(
    (index) => !parts.some(({ shard }) => shard.index === index),
  );
  const missing =
    absent.length > 0
      ? `shard ${absent.map((index) => `${index}/${total}`).join(', ')} is missing`
      : undefined;
  const inOrder = <T>(items: readonly T[], id: (item: T) => string): T[] =>
    items.toSorted((a, b) => order.indexOf(id(a)) - order.indexOf(id(b)));
  const reports = <T>(): T[] => parts.map(({ data }) => data as T);

  switch (kind) {
    case 'overview':
      return {
        kind,
        missing,
        report: {
          patches: inOrder(
            reports<Overview>().flatMap(({ patches }) => patches),
            ({ id }) => id!,
          ),
        },
      };
    case 'mutation': {
      const all = reports<MutationReport>();
      const sum = (field: 'mutants' | 'killed'): number =>
        all.reduce((count, each) => count + each[field], 0);
      const joined = (field: 'survivors' | 'equivalent' | 'invalid'): MutationReport['survivors'] =>
        inOrder(
          all.flatMap((each) => each[field]),
          ({ model }) => model,
        );
      const lists = {
        survivors: joined('survivors'),
        equivalent: joined('equivalent'),
        invalid: joined('invalid'),
      };
      return {
        kind,
        missing,
        report: { mutants: sum('mutants'), killed: sum('killed'), ...lists },
      };
    }
    case 'check': {
      const all = reports<CheckReport>();
      const results = inOrder(
        all.flatMap((each) => each.results),
        ({ model, variant }) => `${model}@${variant}`,
      );
      const expectations =
        all[0]!.expectations &&
        inOrder(
          all.flatMap((each) => each.expectations ?? []),
          ({ id }) => id,
        );
      return {
        kind,
        missing,
        report: {
          ok: !missing && all.every(({ ok }) => ok),
          results,
          expectations,
          mistakes: all.flatMap(({ mistakes = [] }) => mistakes),
        },
      };
    }
    case 'conform': {
      const all = reports<ConformReport>();
      const byModel = <T extends { model: string }>(items: T[]): T[] =>
        inOrder(items, ({ model }) => model);
      const report = conformReport(
        all[0]!.kernel,
        byModel(all.flatMap(({ models }) => models)),
        byModel(all.flatMap(({ skipped }) => skipped)),
      );
      return { kind, missing, report: { ...report, ok: report.ok && !missing } };
    }
    case 'result':
      return {
        kind,
        missing,
        report: mergeResults(reports<Result>(), order, missing),
      };
  }
}
