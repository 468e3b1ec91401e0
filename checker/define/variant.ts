import { type AnyStateMachine, createMachine } from 'xstate';
import { ModelError } from '../errors.ts';
import { unknownDecision } from './machine-names.ts';
import type { Model } from './model.ts';
import { rejectTimerAction } from './timers.ts';

/** Replacements for some of a machine's named guards and actions. */
export type Decisions<M extends AnyStateMachine> = Pick<
  Parameters<M['provide']>[0],
  'guards' | 'actions'
>;

export type VariantDefinition<M extends AnyStateMachine> = Decisions<M> & {
  readonly name: string;
  /** The variant that this one differs from. Today's kernel, unless given. */
  readonly base?: Variant;
};

export interface Variant {
  readonly model: Model;
  readonly name: string;
  readonly machine: AnyStateMachine;
  /** What it differs from. Today's kernel has none. */
  readonly base?: Variant;
}

export const CURRENT = 'current';

// xstate would follow a loop of eventless transitions for ever.
const MAX_MICROSTEPS = 1000;

const currentVariants = new WeakMap<Model, Variant>();

export function currentVariant(model: Model): Variant {
  let variant = currentVariants.get(model);
  if (!variant) {
    const { config, implementations } = model.machine;
    const options = { maxIterations: MAX_MICROSTEPS, ...config.options };
    const machine = createMachine({ ...config, options }, implementations as never);
    variant = { model, name: CURRENT, machine };
    currentVariants.set(model, variant);
  }
  return variant;
}

export function defineVariant<M extends AnyStateMachine>(
  model: Model<M>,
  definition: NoInfer<VariantDefinition<M>>,
): Variant {
  const { name, base = currentVariant(model), guards = {}, actions = {} } = definition;
  if (base.model !== model) {
    throw new ModelError(`${model.name}@${name} cannot build on ${variantId(base)}.`);
  }
  for (const [kind, replaced] of [
    ['guard', guards],
    ['action', actions],
  ] as const) {
    for (const key of Object.keys(replaced as object)) {
      // provide() accepts a misspelt key, and the variant would then change nothing.
      if (!Object.hasOwn(base.machine.implementations[`${kind}s`], key)) {
        throw new ModelError(`${model.name}@${name}: ${unknownDecision(base.machine, kind, key)}`);
      }
    }
  }
  for (const action of Object.values(actions as object))
    rejectTimerAction(action, `${model.name}@${name}`);
  return { model, name, base, machine: base.machine.provide({ guards, actions }) };
}

export function variantId(variant: Variant): string {
  return `${variant.model.name}@${variant.name}`;
}
