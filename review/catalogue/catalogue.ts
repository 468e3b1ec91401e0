import { UsageError, unknownName } from '../../checker/errors.ts';
import type { Model } from '../../checker/define/model.ts';
import type { Patch } from '../../checker/define/patch.ts';
import type { Property } from '../../checker/define/property.ts';
import { CURRENT, type Variant, currentVariant } from '../../checker/define/variant.ts';
import type { Driver } from '../../models/driver.ts';

/** A model with all that belongs to it. */
export interface Entry {
  readonly model: Model;
  readonly properties: readonly Property[];
  readonly patches: readonly Patch[];
  /** Without one, the model cannot be run on a real kernel. */
  readonly driver?: Driver;
  /** Whether it is this package's own, with nothing of a user's added. */
  readonly isBuiltIn?: boolean;
  /** The TypeScript files of the machine, of the patches, and of a user's properties. */
  readonly sources: {
    readonly model: readonly string[];
    readonly patches: readonly string[];
    readonly properties?: readonly string[];
  };
}

export function variantsOf({ model, patches }: Entry): Variant[] {
  return [
    ...new Set([currentVariant(model), ...patches.flatMap(({ before, after }) => [before, after])]),
  ];
}

export class Catalogue {
  readonly entries: readonly Entry[];

  private readonly namesByFile: ReadonlyMap<string, string>;

  constructor(entries: readonly Entry[], namesByFile: ReadonlyMap<string, string> = new Map()) {
    this.namesByFile = namesByFile;
    this.entries = entries;
  }

  get models(): Model[] {
    return this.entries.map(({ model }) => model);
  }

  get patches(): Patch[] {
    return this.entries.flatMap(({ patches }) => patches);
  }

  has(name: string): boolean {
    return this.namesByFile.has(name) || this.models.some((each) => each.name === name);
  }

  /** By its name, or by the path that it was loaded from. */
  entry(name: string): Entry {
    return pick(
      'model',
      this.namesByFile.get(name) ?? name,
      this.entries,
      ({ model }) => model.name,
    );
  }

  /** The named entries, or all of them if none is named. */
  select(names: readonly string[]): readonly Entry[] {
    return names.length > 0 ? [...new Set(names)].map((name) => this.entry(name)) : this.entries;
  }

  patch(id: string): Patch {
    return pick('patch', id, this.patches, (patch) => patch.id);
  }

  /** `MODEL` or `MODEL@VARIANT`. */
  variant(reference: string): Variant {
    const [model, variant] = splitReference(reference);
    return pick(`variant of ${model}`, variant, variantsOf(this.entry(model)), ({ name }) => name);
  }
}

export function splitReference(reference: string): [model: string, variant: string] {
  const [, model, variant] = /^(.+)@([^/@]*)$/.exec(reference) ?? [];
  return model === undefined ? [reference, CURRENT] : [model, variant!];
}

export function pick<T>(
  kind: string,
  name: string,
  all: readonly T[],
  nameOf: (item: T) => string,
): T {
  const found = all.find((item) => nameOf(item) === name);
  if (found === undefined) throw new UsageError(unknownName(kind, name, all.map(nameOf)));
  return found;
}
