// Up to this length, every run of neighbouring steps and every pair of steps is tried.
const SHORT = 10;

/** Ways to leave steps out of a trace. */
export function shorterTraces<T>(events: readonly T[]): T[][] {
  const { length } = events;
  const shorter: T[][] = [];
  for (let size = length; size >= 1; size = length <= SHORT || size <= 4 ? size - 1 : size >> 1) {
    const stride = length <= SHORT || size <= 4 ? 1 : size >> 1;
    for (let start = 0; start + size <= length; start += stride) {
      shorter.push(events.toSpliced(start, size));
    }
  }
  if (length > SHORT) return shorter;
  for (let first = 0; first < length; first++) {
    for (let second = first + 2; second < length; second++) {
      shorter.push(events.toSpliced(second, 1).toSpliced(first, 1));
    }
  }
  return shorter;
}

/** Leaves steps out for as long as the trace still shows the same thing. */
export function minimise<T>(events: readonly T[], shows: (events: readonly T[]) => boolean): T[] {
  const shorter = shorterTraces(events).find(shows);
  return shorter ? minimise(shorter, shows) : [...events];
}
