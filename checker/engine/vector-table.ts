// The hash table behind VectorSet. A helper thread is given these functions as text, so they import nothing.

export interface VectorTable {
  readonly width: number;
  readonly vectors: Int32Array;
  /** Pairs of a vector's number + 1 (0 marks a free place) and its hash. */
  readonly places: Int32Array;
}

export function hashRange(items: Int32Array, start: number, end: number): number {
  let hash = 0x2545f491;
  for (let at = start; at < end; at++) {
    hash = Math.imul(hash ^ items[at]!, 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return Math.imul(hash, 0x85ebca6b) ^ (hash >>> 13);
}

/** The number of the vector at `start`. A new one gets `size`, and there must be room for it. */
export function insert(
  { width, vectors, places }: VectorTable,
  size: number,
  items: Int32Array,
  start: number,
  hash: number,
): number {
  const mask = places.length - 1;
  let place = (hash << 1) & mask;
  for (; places[place] !== 0; place = (place + 2) & mask) {
    if (places[place + 1] !== hash) continue;
    const known = (places[place]! - 1) * width;
    let same = 0;
    while (same < width && vectors[known + same] === items[start + same]) same++;
    if (same === width) return places[place]! - 1;
  }
  for (let slot = 0; slot < width; slot++) vectors[size * width + slot] = items[start + slot]!;
  places[place] = size + 1;
  places[place + 1] = hash;
  return size;
}

/** Inserts so many vectors in order, fills in their numbers, and returns the new size. */
export function insertAll(
  table: VectorTable,
  size: number,
  items: Int32Array,
  count: number,
  numbers: Int32Array,
): number {
  const { width, places } = table;
  const mask = places.length - 1;
  let next = size;
  for (let first = 0; first < count; first += 64) {
    const end = Math.min(first + 64, count);
    for (let at = first; at < end; at++)
      numbers[at] = hashRange(items, at * width, (at + 1) * width);
    // Loads that do not depend on each other wait for memory together, which those of `insert` cannot.
    let loaded = 0;
    for (let at = first; at < end; at++) loaded |= places[(numbers[at]! << 1) & mask]!;
    // Never so, but a load whose value is unused would be optimised away.
    if (loaded < 0) return -1;
    for (let at = first; at < end; at++) {
      const number = insert(table, next, items, at * width, numbers[at]!);
      if (number === next) next++;
      numbers[at] = number;
    }
  }
  return next;
}
