import { ModelError } from '../errors.ts';
import type { Model } from './model.ts';
import { type Variant, currentVariant, variantId } from './variant.ts';

export interface PatchDefinition {
  readonly name: string;
  readonly summary: string;
  /** The commit or posting that it comes from, or why it was made up. */
  readonly origin: string;
  /** Today's kernel, unless given. */
  readonly before?: Variant;
  /** Today's kernel, unless given. */
  readonly after?: Variant;
  /** The first release that has it, such as "6.13". An older kernel must conform to `before`. */
  readonly since?: string;
  /** Hashes of the changed lines of the mails that carry this patch, as `inspect` prints them. */
  readonly fingerprints?: readonly string[];
  /**
   * How to tell a text without a diff that is about this patch: it has every word of one of these.
   * The commit ids and quoted titles in `origin` need not be repeated.
   */
  readonly clues?: readonly string[];
  /** What its history records. `check` holds the comparison to exactly this. */
  readonly expect: Expectation;
}

export interface Expectation {
  readonly broken?: readonly string[];
  readonly fixed?: readonly string[];
  /** Measures that must fall, and ones that must rise. Others are free to move. */
  readonly lowers?: readonly string[];
  readonly raises?: readonly string[];
}

export interface Patch extends Required<Omit<PatchDefinition, 'since'>> {
  readonly since?: string;
  readonly id: string;
  readonly model: Model;
}

export function definePatch(model: Model, definition: PatchDefinition): Patch {
  const id = `${model.name}/${definition.name}`;
  const { before = currentVariant(model), after = currentVariant(model) } = definition;
  if (before === after) throw new ModelError(`${id} needs a before or an after variant.`);
  const foreign = [before, after].find((variant) => variant.model !== model);
  if (foreign) throw new ModelError(`${id} cannot use ${variantId(foreign)}.`);
  if (!/^\d+(\.\d+)*$/.test(definition.since ?? '0'))
    throw new ModelError(`${id}: "${definition.since}" is no release. Write it as "6.13".`);
  return { fingerprints: [], clues: [], ...definition, id, model, before, after };
}

/** What a kernel of this version should do, if it is older than one of these patches. */
export function variantOfRelease(patches: readonly Patch[], version: string): Variant | undefined {
  const order = (one: string, other: string): number =>
    one.localeCompare(other, 'en', { numeric: true });
  const [earliest] = patches
    .filter(({ since }) => since && order(version, since) < 0)
    .sort((one, other) => order(one.since!, other.since!));
  return earliest?.before;
}
