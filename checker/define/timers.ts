// A search has no clock and no actors, so xstate's timers would never fire and its messages never
// arrive. Properties would then hold of a machine that lacks them.
import type { ExecutableActionObject } from 'xstate';
import { ModelError } from '../errors.ts';

export const timerRefusal = (what: string): string =>
  `${what} would never fire, since a search has no clock. Make the timeout an event, with a guard that says when it can happen.`;

/** Why one of xstate's built-in actions, or the effect that it leaves, cannot be run. */
function refusalOf(type: unknown, delay: unknown): string | undefined {
  if (type !== 'xstate.raise' && type !== 'xstate.sendTo') return undefined;
  if (delay !== undefined) return timerRefusal(`a delayed ${type.replace('xstate.', '')}()`);
  return type === 'xstate.sendTo'
    ? 'what sendTo() sends would never arrive, since a search has no actors. Use raise(), or make it an event.'
    : undefined;
}

export function rejectTimerAction(action: unknown, owner: string): void {
  const { type, delay } = (action ?? {}) as { type?: unknown; delay?: unknown };
  const refusal = refusalOf(type, delay);
  if (refusal) throw new ModelError(`${owner}: ${refusal}`);
}

/** What `enqueueActions` holds shows only when it runs. */
export function refusalAmong(effects: readonly ExecutableActionObject[]): string | undefined {
  for (const { type, params } of effects) {
    const refusal = refusalOf(type, (params as { delay?: unknown } | undefined)?.delay);
    if (refusal) return refusal;
  }
  return undefined;
}
