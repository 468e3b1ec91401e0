/** A growing list of 32-bit integers, outside the JavaScript heap. */
export class IntList {
  items = new Int32Array(64);
  length = 0;

  push(value: number): void {
    if (this.length === this.items.length) this.grow();
    this.items[this.length++] = value;
  }

  private grow(): void {
    const larger = new Int32Array(this.length * 2);
    larger.set(this.items);
    this.items = larger;
  }
}
