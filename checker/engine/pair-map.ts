export const ABSENT = -1;

/** A map from two non-negative integers to an integer other than ABSENT. */
export class PairMap {
  size = 0;
  // Rows of four: first + 1 (0 marks a free row), second, value, padding.
  private rows = new Int32Array(4 * 256);

  get(first: number, second: number): number {
    const row = this.find(first, second);
    return this.rows[row] === 0 ? ABSENT : this.rows[row + 2]!;
  }

  set(first: number, second: number, value: number): void {
    const row = this.find(first, second);
    const { rows } = this;
    if (rows[row] === 0) this.size++;
    rows[row] = first + 1;
    rows[row + 1] = second;
    rows[row + 2] = value;
    if (this.size * 8 > rows.length) this.grow();
  }

  private find(first: number, second: number): number {
    const { rows } = this;
    const mask = rows.length - 1;
    const hash = Math.imul(Math.imul(first, 0x9e3779b1) + second, 0x85ebca6b);
    let row = ((hash ^ (hash >>> 15)) << 2) & mask;
    while (rows[row] !== 0 && (rows[row] !== first + 1 || rows[row + 1] !== second)) {
      row = (row + 4) & mask;
    }
    return row;
  }

  private grow(): void {
    const old = this.rows;
    this.rows = new Int32Array(old.length * 2);
    this.size = 0;
    for (let row = 0; row < old.length; row += 4) {
      if (old[row] !== 0) this.set(old[row]! - 1, old[row + 1]!, old[row + 2]!);
    }
  }
}
