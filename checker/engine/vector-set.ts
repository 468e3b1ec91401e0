export function hashRange(items: Int32Array, start: number, end: number): number {
  let hash = 0x2545f491;
  for (let at = start; at < end; at++) {
    hash = Math.imul(hash ^ items[at]!, 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return Math.imul(hash, 0x85ebca6b) ^ (hash >>> 13);
}

/**
 * Numbers vectors of one width in order of arrival. Whole vectors are stored and compared,
 * so two that share a hash stay two.
 */
export class VectorSet {
  size = 0;
  /** Keeps the loads of `prefetch` from being optimised away. */
  touched = 0;
  private readonly width: number;
  private vectors: Int32Array;
  // Pairs of a vector's number + 1 (0 marks a free place) and its hash.
  private table = new Int32Array(2048);

  constructor(width: number) {
    this.width = width;
    this.vectors = new Int32Array(width * 512);
  }

  /** The vector's number. It is new if that equals the size before the call. */
  add(vector: Int32Array, hash = hashRange(vector, 0, this.width)): number {
    const { width, table, vectors } = this;
    const mask = table.length - 1;
    let place = (hash << 1) & mask;
    for (; table[place] !== 0; place = (place + 2) & mask) {
      if (table[place + 1] !== hash) continue;
      const start = (table[place]! - 1) * width;
      let same = 0;
      while (same < width && vectors[start + same] === vector[same]) same++;
      if (same === width) return table[place]! - 1;
    }
    const start = this.size * width;
    for (let slot = 0; slot < width; slot++) vectors[start + slot] = vector[slot]!;
    table[place] = ++this.size;
    table[place + 1] = hash;
    if (this.size * 4 === table.length) this.grow();
    return this.size - 1;
  }

  /** Loads that do not depend on each other wait for memory together, which those of `add` cannot. */
  prefetch(hashes: Int32Array, count: number): void {
    const { table } = this;
    const mask = table.length - 1;
    let sum = 0;
    for (let at = 0; at < count; at++) sum ^= table[(hashes[at]! << 1) & mask]!;
    this.touched = sum & 1;
  }

  read(number: number, into: Int32Array): Int32Array {
    const { width, vectors } = this;
    for (let slot = 0; slot < width; slot++) into[slot] = vectors[number * width + slot]!;
    return into;
  }

  private grow(): void {
    const old = this.table;
    const vectors = new Int32Array(this.vectors.length * 2);
    vectors.set(this.vectors);
    const table = new Int32Array(old.length * 2);
    const mask = table.length - 1;
    for (let at = 0; at < old.length; at += 2) {
      if (old[at] === 0) continue;
      let place = (old[at + 1]! << 1) & mask;
      while (table[place] !== 0) place = (place + 2) & mask;
      table[place] = old[at]!;
      table[place + 1] = old[at + 1]!;
    }
    this.vectors = vectors;
    this.table = table;
  }
}
