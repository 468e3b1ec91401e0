export interface Limits {
  readonly maxStates?: number;
  readonly maxDepth?: number;
  readonly maxSeconds?: number;
}

/** The limit that cut a search short. */
export type Stop = 'state' | 'depth' | 'time';

/** Returns a test, cheap enough to call for every state, of whether a search must stop. */
export function watchLimits(limits: Limits): (states: number) => Stop | undefined {
  const { maxStates = Infinity, maxSeconds = Infinity } = limits;
  const deadline = performance.now() + maxSeconds * 1000;
  let calls = 0;
  return (states) => {
    if (states > maxStates) return 'state';
    if (calls++ % 1024 !== 0) return undefined;
    return performance.now() >= deadline ? 'time' : undefined;
  };
}

export function describeStop(stop: Stop, depth: number): string {
  return `the ${stop} limit stopped the search at depth ${depth}`;
}
