/** A mistake in a model, a variant or a property. The message is meant for its author. */
export class ModelError extends Error {}

/** A request that cannot be met, such as an unknown name or a parameter out of range. */
export class UsageError extends Error {}

export function unknownName(kind: string, name: string, known: readonly string[]): string {
  const choices = known.length > 0 ? `Known: ${known.join(', ')}.` : 'There are none.';
  return `Unknown ${kind} "${name}". ${choices}`;
}
