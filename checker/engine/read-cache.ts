import { ModelError } from '../errors.ts';
import { IntList } from './int-list.ts';
import { CONTROL_SLOT } from './layout.ts';
import { ABSENT, PairMap } from './pair-map.ts';

// Past these sizes, answers are computed and no longer stored.
const MAX_BRANCHES = 1 << 22;
const MAX_CELLS = 1 << 25;

/** A reference is a node's number, or ABSENT, or else a leaf that holds an answer. */
export const leafOf = (answer: number): number => -2 - answer;

/**
 * Remembers what pure computations gave, by the slots of the state that they read. Each has a
 * decision tree: a node names the slot that is read next, and a leaf holds the answer.
 *
 * The top of all the trees is kept in rows, with a cell for each computation, so that a state
 * costs a look-up for each slot and not for each event. A control state's row says which slot is
 * read first, and that slot's value has the next row.
 */
export class ReadCache {
  private readonly computations: number;
  private readonly width: number;
  private readonly cells = new IntList();
  private readonly rows = new PairMap();
  private readonly slots = new IntList();
  private readonly children = new PairMap();
  private readonly rowsBySlot: Int32Array;

  constructor(computations: number, width: number) {
    this.computations = computations;
    this.width = width;
    this.rowsBySlot = new Int32Array(width);
    // The row at 0 stands for any that is missing.
    this.addRow();
  }

  get full(): boolean {
    return this.children.size >= MAX_BRANCHES || this.cells.length >= MAX_CELLS;
  }

  /** The stored answer, or ABSENT. */
  get(computation: number, vector: Int32Array): number {
    const first = this.cells.items[this.row(vector, CONTROL_SLOT) + computation]!;
    return this.descend(
      first < 0 ? first : this.cells.items[this.row(vector, first) + computation]!,
      vector,
    );
  }

  /** Lists each computation that the rows do not know to give `answer`, with a reference for `descend`. */
  listOthers(
    answer: number,
    vector: Int32Array,
    computations: Int32Array,
    references: Int32Array,
  ): number {
    const { rowsBySlot } = this;
    const cells = this.cells.items;
    const unwanted = leafOf(answer);
    for (let slot = 0; slot < rowsBySlot.length; slot++) rowsBySlot[slot] = this.row(vector, slot);
    const head = rowsBySlot[CONTROL_SLOT]!;
    let count = 0;
    for (let computation = 0; computation < this.computations; computation++) {
      let reference = cells[head + computation]!;
      if (reference >= 0) reference = cells[rowsBySlot[reference]! + computation]!;
      if (reference === unwanted) continue;
      computations[count] = computation;
      references[count++] = reference;
    }
    return count;
  }

  descend(from: number, vector: Int32Array): number {
    let reference = from;
    while (reference >= 0)
      reference = this.children.get(reference, vector[this.slots.items[reference]!]!);
    return -2 - reference;
  }

  /** `reads` are the slots after the control, in the order in which they were first read. */
  set(computation: number, vector: Int32Array, reads: IntList, answer: number): void {
    const first = reads.length > 0 ? reads.items[0]! : leafOf(answer);
    const head = this.ownRow(vector, CONTROL_SLOT) + computation;
    if (this.cells.items[head] === ABSENT) this.cells.items[head] = first;
    if (this.cells.items[head] !== first) throw impure();
    if (reads.length === 0) return;
    const cell = this.ownRow(vector, first) + computation;
    if (this.cells.items[cell] === ABSENT)
      this.cells.items[cell] = this.newReference(reads, 1, answer);
    let node = this.cells.items[cell]!;
    for (let depth = 1; depth < reads.length; depth++) {
      const slot = reads.items[depth]!;
      if (node < 0 || this.slots.items[node] !== slot) throw impure();
      let child = this.children.get(node, vector[slot]!);
      if (child === ABSENT)
        this.children.set(
          node,
          vector[slot]!,
          (child = this.newReference(reads, depth + 1, answer)),
        );
      node = child;
    }
    if (node >= 0) throw impure();
  }

  private newReference(reads: IntList, depth: number, answer: number): number {
    if (depth === reads.length) return leafOf(answer);
    this.slots.push(reads.items[depth]!);
    return this.slots.length - 1;
  }

  private row(vector: Int32Array, slot: number): number {
    return Math.max(this.rows.get(vector[CONTROL_SLOT]! * this.width + slot, vector[slot]!), 0);
  }

  private ownRow(vector: Int32Array, slot: number): number {
    let row = this.row(vector, slot);
    if (row === 0)
      this.rows.set(
        vector[CONTROL_SLOT]! * this.width + slot,
        vector[slot]!,
        (row = this.addRow()),
      );
    return row;
  }

  private addRow(): number {
    for (let cell = 0; cell < this.computations; cell++) this.cells.push(ABSENT);
    return this.cells.length - this.computations;
  }
}

function impure(): ModelError {
  return new ModelError('A guard or action depends on something besides its context and event.');
}
