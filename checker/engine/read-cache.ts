import { ModelError } from '../errors.ts';
import { IntList } from './int-list.ts';
import { ABSENT, PairMap } from './pair-map.ts';

// Past this many branches, answers are computed and no longer stored.
const MAX_BRANCHES = 1 << 22;

/**
 * Remembers what pure computations gave, by the slots of the state that they read. Each has a
 * decision tree: a node names the slot that is read next, and a leaf holds the answer.
 */
export class ReadCache {
  // A reference is a node's number, or ABSENT, or else a leaf: -2 - answer.
  private readonly roots: Int32Array;
  private readonly slots = new IntList();
  private readonly children = new PairMap();

  constructor(computations: number) {
    this.roots = new Int32Array(computations).fill(ABSENT);
  }

  get full(): boolean {
    return this.children.size >= MAX_BRANCHES;
  }

  /** The stored answer, or ABSENT. */
  get(computation: number, vector: Int32Array): number {
    let reference = this.roots[computation]!;
    while (reference >= 0) {
      reference = this.children.get(reference, vector[this.slots.items[reference]!]!);
    }
    return -2 - reference;
  }

  set(computation: number, vector: Int32Array, reads: IntList, answer: number): void {
    const referenceAt = (depth: number): number => {
      if (depth === reads.length) return -2 - answer;
      this.slots.push(reads.items[depth]!);
      return this.slots.length - 1;
    };
    if (this.roots[computation] === ABSENT) this.roots[computation] = referenceAt(0);
    let node = this.roots[computation]!;
    for (let depth = 0; depth < reads.length; depth++) {
      const slot = reads.items[depth]!;
      if (node < 0 || this.slots.items[node] !== slot) throw impure();
      let child = this.children.get(node, vector[slot]!);
      if (child === ABSENT)
        this.children.set(node, vector[slot]!, (child = referenceAt(depth + 1)));
      node = child;
    }
    if (node >= 0) throw impure();
  }
}

function impure(): ModelError {
  return new ModelError('A guard or action depends on something besides its context and event.');
}
