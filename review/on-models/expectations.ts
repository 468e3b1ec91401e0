// Holds each built-in patch to what it says it fixes and breaks.
import type { CheckResult } from '../../checker/exhaustive/check.ts';
import type { Model } from '../../checker/define/model.ts';
import type { Patch } from '../../checker/define/patch.ts';
import { currentVariant, variantId } from '../../checker/define/variant.ts';
import { type Catalogue, type Entry, variantsOf } from '../catalogue/catalogue.ts';
import type { Mistake } from '../catalogue/mistakes.ts';
import type { Done, Task } from './model-tasks.ts';
import type { Result } from '../result.ts';

export interface Expected {
  /** A patch, or a model as it is today. */
  readonly id: string;
  readonly status: 'met' | 'missed' | 'unknown';
  readonly problems: readonly string[];
}

/** What `check` answers. */
export interface CheckReport {
  readonly ok: boolean;
  /** `gone` says that the tree no longer has the model's protocol. */
  readonly results: readonly (CheckResult & { readonly gone?: string })[];
  /** Only when everything was checked. Violations are then expected ones, unless listed here. */
  readonly expectations?: readonly Expected[];
  readonly mistakes?: readonly Mistake[];
}

export function checkReport(results: readonly CheckResult[]): CheckReport {
  const holds = ({ complete, properties }: CheckResult): boolean =>
    complete && properties.every(({ status }) => status === 'holds');
  return { ok: results.every(holds), results };
}

/** A task for each patch. Each variant is checked by the first of them that searches it anyway. */
export function expectationTasks(entry: Entry): Omit<Task, 'options'>[] {
  const unchecked = new Set(variantsOf(entry));
  const ofPatches = entry.patches.map(({ id, before, after }) => ({
    patch: id,
    variants: [before, after].filter((variant) => unchecked.delete(variant)).map(variantId),
    files: [],
  }));
  return [
    ...[...unchecked].map((variant) => ({ variants: [variantId(variant)], files: [] })),
    ...ofPatches,
  ];
}

/** Holds today's kernel to its known violations, and each patch to its history. */
export function expectationsReport({ entries }: Catalogue, done: readonly Done[]): CheckReport {
  const checks = new Map(
    done.flatMap((each) => each.checks).map((check) => [`${check.model}@${check.variant}`, check]),
  );
  const results = entries
    .flatMap(variantsOf)
    .flatMap((variant) => checks.get(variantId(variant)) ?? []);
  const expectations = entries.flatMap(({ model, patches }) => {
    const id = variantId(currentVariant(model));
    const today = checks.get(id);
    const ofPatches = patches.flatMap((patch) =>
      done.flatMap(({ comparison }) =>
        comparison?.id === patch.id ? [patchExpectation(patch, comparison)] : [],
      ),
    );
    return [
      ...(today ? [expected(id, today.complete, todaysProblems(model, today))] : []),
      ...ofPatches,
    ];
  });
  return { ok: expectations.every(({ status }) => status === 'met'), results, expectations };
}

export function patchExpectation({ id, expect }: Patch, result: Result): Expected {
  const problems = (['broken', 'fixed'] as const).flatMap((change) => {
    const found = result.findings
      .filter((each) => each.change === change)
      .map((each) => each.property);
    return mismatches(expect[change] ?? [], found, change);
  });
  for (const [names, sign, verb] of [
    [expect.lowers, -1, 'fall'],
    [expect.raises, 1, 'rise'],
  ] as const) {
    for (const name of names ?? []) {
      const { before, after } = result.measures.find((measure) => measure.name === name) ?? {};
      if (Math.sign((after ?? NaN) - (before ?? NaN)) !== sign)
        problems.push(`${name} does not ${verb}`);
    }
  }
  if (result.reason) problems.push(result.reason);
  return expected(id, result.incomplete.length === 0, problems);
}

function todaysProblems(model: Model, { properties }: CheckResult): string[] {
  const violated = properties.filter(({ status }) => status === 'violated').map(({ name }) => name);
  return mismatches(model.knownViolations ?? [], violated, 'violated');
}

function mismatches(wanted: readonly string[], found: readonly string[], word: string): string[] {
  return [
    ...found
      .filter((name) => !wanted.includes(name))
      .map((name) => `${name} is ${word}, unexpectedly`),
    ...wanted
      .filter((name) => !found.includes(name))
      .map((name) => `${name} is not ${word}, but should be`),
  ];
}

function expected(id: string, complete: boolean, problems: readonly string[]): Expected {
  if (!complete) return { id, status: 'unknown', problems: ['the search did not finish'] };
  return { id, status: problems.length > 0 ? 'missed' : 'met', problems };
}
