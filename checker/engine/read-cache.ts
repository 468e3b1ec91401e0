// Remembers what pure computations gave, by the slots of the state that they read.
import { ModelError } from '../errors.ts';
import { IntList } from './int-list.ts';
import { CONTROL_SLOT } from './layout.ts';
import { ABSENT, PairMap } from './pair-map.ts';

/** Past this size, answers are computed and no longer stored. */
export const MAX_BRANCHES = 1 << 22;

/** A reference is a node's number, or ABSENT, or else a leaf that holds an answer. */
const leafOf = (answer: number): number => -2 - answer;

/** Each computation has a decision tree: a node names the slot that is read next, and a leaf holds the answer. */
export class ReadCache {
  /** By node. The roots come first, and read the control. */
  private readonly slots = new IntList();
  private readonly children = new PairMap();

  constructor(computations: number) {
    for (let root = 0; root < computations; root++) this.slots.push(CONTROL_SLOT);
  }

  get full(): boolean {
    return this.children.size >= MAX_BRANCHES;
  }

  /** The stored answer, or ABSENT. */
  get(computation: number, vector: Int32Array): number {
    let reference = computation;
    while (reference >= 0)
      reference = this.children.get(reference, vector[this.slots.items[reference]!]!);
    return -2 - reference;
  }

  /** `reads` are the slots after the control, in the order in which they were first read. */
  set(computation: number, vector: Int32Array, reads: IntList, answer: number): void {
    let node = computation;
    for (let depth = 0; depth <= reads.length; depth++) {
      const slot = depth === 0 ? CONTROL_SLOT : reads.items[depth - 1]!;
      if (node < 0 || this.slots.items[node] !== slot) throw impure();
      let child = this.children.get(node, vector[slot]!);
      if (child === ABSENT)
        this.children.set(node, vector[slot]!, (child = this.newReference(reads, depth, answer)));
      node = child;
    }
    if (node >= 0) throw impure();
  }

  private newReference(reads: IntList, depth: number, answer: number): number {
    if (depth === reads.length) return leafOf(answer);
    this.slots.push(reads.items[depth]!);
    return this.slots.length - 1;
  }
}

export function impure(): ModelError {
  return new ModelError('A guard or action depends on something besides its context and event.');
}
