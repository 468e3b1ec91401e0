import { digest } from '../../kernel/cache/digest.ts';

export interface ShardChoice {
  /** From 1. */
  readonly index: number;
  readonly total: number;
}

/** What a shard's JSON says of itself, for `merge`. */
export interface Shard extends ShardChoice {
  /** A hash of the question, the same for all shards of one run. */
  readonly work: string;
  /** The ids of the results of the whole run, in their order. */
  readonly order: Order;
}

export type Order = readonly string[];
type Lists<T> = readonly (readonly T[])[];

/** Joins the shards' lists as one run would have listed them. */
export const inOrder = <T>(lists: Lists<T>, order: Order, id: (item: T) => string): T[] =>
  lists.flat().sort((a, b) => order.indexOf(id(a)) - order.indexOf(id(b)));

export const byModel = <T extends { model: string }>(lists: Lists<T>, order: Order): T[] =>
  inOrder(lists, order, ({ model }) => model);

/** Deals the units out in turn. */
export function shareOf<Unit>(
  units: readonly Unit[],
  shard: ShardChoice | undefined,
): readonly Unit[] {
  return shard ? units.filter((_, at) => at % shard.total === shard.index - 1) : units;
}

export function describeShard(
  choice: ShardChoice,
  question: unknown,
  order: readonly string[],
): Shard {
  const work = digest(JSON.stringify([question, order])).slice(0, 16);
  return { ...choice, work, order };
}
