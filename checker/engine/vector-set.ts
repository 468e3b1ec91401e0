import { type VectorTable, hashRange, insert, insertAll } from './vector-table.ts';

/** From this many vectors on, the table is in memory that another thread can use. */
export const SHARED_FROM = 1 << 15;

const SMALL_TABLE = 1 << 22;

export const sharedInts = (length: number): Int32Array =>
  new Int32Array(new SharedArrayBuffer(4 * length));

/**
 * Numbers vectors of one width in order of arrival. Whole vectors are stored and compared,
 * so two that share a hash stay two.
 */
export class VectorSet {
  size = 0;
  /** It is replaced when the set grows. */
  table: VectorTable;

  constructor(width: number) {
    this.table = { width, vectors: new Int32Array(width * 512), places: new Int32Array(2048) };
  }

  /** The vector's number. It is new if that equals the size before the call. */
  add(vector: Int32Array, hash = hashRange(vector, 0, this.table.width)): number {
    this.reserve(1);
    const number = insert(this.table, this.size, vector, 0, hash);
    if (number === this.size) this.size++;
    return number;
  }

  /** As `add` for each of so many vectors that follow one another. */
  addAll(vectors: Int32Array, count: number, numbers: Int32Array): void {
    this.reserve(count);
    this.size = insertAll(this.table, this.size, vectors, count, numbers);
  }

  read(number: number, into: Int32Array): Int32Array {
    const { width, vectors } = this.table;
    for (let slot = 0; slot < width; slot++) into[slot] = vectors[number * width + slot]!;
    return into;
  }

  hasRoomFor(more: number): boolean {
    return (this.size + more) * 4 <= this.table.places.length;
  }

  reserve(more: number): void {
    while (!this.hasRoomFor(more)) this.grow();
  }

  private grow(): void {
    const { width, vectors: oldVectors, places: old } = this.table;
    const ints = (length: number): Int32Array =>
      old.length / 2 > SHARED_FROM ? sharedInts(length) : new Int32Array(length);
    // Growing stalls a search and restarts its helper, so it comes seldom while memory is no concern.
    const times = old.length / 2 > SHARED_FROM && old.length < SMALL_TABLE ? 4 : 2;
    const [vectors, places] = [ints(oldVectors.length * times), ints(old.length * times)];
    vectors.set(oldVectors);
    const mask = places.length - 1;
    for (let at = 0; at < old.length; at += 2) {
      if (old[at] === 0) continue;
      let place = (old[at + 1]! << 1) & mask;
      while (places[place] !== 0) place = (place + 2) & mask;
      places[place] = old[at]!;
      places[place + 1] = old[at + 1]!;
    }
    this.table = { width, vectors, places };
  }
}
