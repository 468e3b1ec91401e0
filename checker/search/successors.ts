/** The steps out of a run of states, in order, and where they lead. */
export class Successors {
  count = 0;
  /** The number of the first state past the run. */
  end = 0;
  readonly vectors: Int32Array;
  /** Filled in once the vectors have been looked up. */
  readonly numbers: Int32Array;
  readonly parents: Int32Array;
  readonly events: Int32Array;
  readonly labels: Int32Array;

  constructor(
    capacity: number,
    width: number,
    ints = (length: number): Int32Array => new Int32Array(length),
  ) {
    this.vectors = ints(capacity * width);
    this.numbers = ints(capacity);
    this.parents = new Int32Array(capacity);
    this.events = new Int32Array(capacity);
    this.labels = new Int32Array(capacity);
  }
}
