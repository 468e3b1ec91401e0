import { citedFunctions } from '../../checker/define/model.ts';
import type { Parameter } from '../../checker/define/parameters.ts';
import { type Entry, variantsOf } from './catalogue.ts';

export interface ListedModel {
  readonly name: string;
  readonly summary: string;
  /** Whether a real kernel can run it. */
  readonly driver: boolean;
  readonly parameters: Readonly<Record<string, Parameter>>;
  readonly functions: readonly string[];
  readonly variants: readonly string[];
  readonly properties: readonly { name: string; kind: string; statement: string }[];
  readonly patches: readonly { id: string; summary: string; origin: string }[];
}

export function listModel(entry: Entry): ListedModel {
  const { model, properties, patches, driver } = entry;
  return {
    name: model.name,
    summary: model.summary,
    driver: driver !== undefined,
    parameters: model.parameters,
    functions: citedFunctions(model).map(({ path, name }) => `${path}:${name}`),
    variants: variantsOf(entry).map(({ name }) => name),
    properties: properties.map(({ name, kind, statement }) => ({ name, kind, statement })),
    patches: patches.map(({ id, summary, origin }) => ({ id, summary, origin })),
  };
}
