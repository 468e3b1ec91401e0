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
  private readonly width: number;
  private vectors: Int32Array;
  // A number + 1 for each vector; 0 marks a free place.
  private table = new Int32Array(1024);

  constructor(width: number) {
    this.width = width;
    this.vectors = new Int32Array(width * 512);
  }

  /** The vector's number. It is new if that equals the size before the call. */
  add(vector: Int32Array): number {
    const { width, table, vectors } = this;
    const mask = table.length - 1;
    let place = hashRange(vector, 0, width) & mask;
    for (let entry = table[place]!; entry !== 0; entry = table[place]!) {
      const start = (entry - 1) * width;
      let same = 0;
      while (same < width && vectors[start + same] === vector[same]) same++;
      if (same === width) return entry - 1;
      place = (place + 1) & mask;
    }
    const start = this.size * width;
    for (let slot = 0; slot < width; slot++) vectors[start + slot] = vector[slot]!;
    table[place] = ++this.size;
    if (this.size * 2 === table.length) this.grow();
    return this.size - 1;
  }

  read(number: number, into: Int32Array): Int32Array {
    const { width, vectors } = this;
    for (let slot = 0; slot < width; slot++) into[slot] = vectors[number * width + slot]!;
    return into;
  }

  private grow(): void {
    const { width } = this;
    const vectors = new Int32Array(this.vectors.length * 2);
    vectors.set(this.vectors);
    const table = new Int32Array(this.table.length * 2);
    const mask = table.length - 1;
    for (let number = 0; number < this.size; number++) {
      let place = hashRange(vectors, number * width, (number + 1) * width) & mask;
      while (table[place] !== 0) place = (place + 1) & mask;
      table[place] = number + 1;
    }
    this.vectors = vectors;
    this.table = table;
  }
}
