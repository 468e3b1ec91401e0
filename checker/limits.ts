import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';

export interface Limits {
  readonly maxStates?: number;
  readonly maxDepth?: number;
  readonly maxSeconds?: number;
  /** In bytes, for the whole process. Unless given, most of what the machine has. */
  readonly maxMemory?: number;
}

/** The limit that cut a search short. */
export type Stop = 'state' | 'depth' | 'time' | 'memory';

// A table that doubles needs room for both its copies, and V8 dies at its limit without a word.
const HEADROOM = 0.7;
// Asking takes as long as hundreds of states do, and in this time a search gains a megabyte or so.
const MEMORY_LOOK_MS = 20;

/**
 * Returns a test, cheap enough to call for every state, of whether a search must stop.
 * `onTick` is called about once a second.
 */
export function watchLimits(
  limits: Limits,
  onTick: () => void = () => {},
): (states: number) => Stop | undefined {
  const machine = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  const { maxStates = Infinity, maxSeconds = Infinity, maxMemory = machine * 0.9 } = limits;
  const deadline = performance.now() + maxSeconds * 1000;
  let nextTick = performance.now() + 1000;
  let nextLook = 0;
  let calls = 0;
  return (states) => {
    if (states > maxStates) return 'state';
    if ((calls++ & 1023) !== 0) return undefined;
    const now = performance.now();
    if (now >= deadline) return 'time';
    if (now >= nextTick) {
      nextTick = now + 1000;
      onTick();
    }
    if ((calls & 4095) !== 1025 || now < nextLook) return undefined;
    nextLook = now + MEMORY_LOOK_MS;
    const heap = getHeapStatistics();
    const full =
      process.memoryUsage.rss() > maxMemory * HEADROOM ||
      heap.used_heap_size > (heap.heap_size_limit - 2 ** 26) * HEADROOM;
    return full ? 'memory' : undefined;
  };
}

/** Whether an error means that a table could grow no more. */
export function isOutOfMemory(error: unknown): boolean {
  return error instanceof RangeError && /allocation|maximum size|array length/i.test(error.message);
}

export function describeStop(stop: Stop, depth: number): string {
  return `the ${stop} limit stopped the search at depth ${depth}`;
}
