// gcc counts only the arcs outside a spanning tree. What enters a block leaves it, which gives the rest.
import type { Arc } from './notes.ts';

const [ENTRY, EXIT] = [0, 1];

/** Gives the function that turns a function's counters into a count for each of its arcs. */
export function flowSolver(arcs: readonly Arc[]): (counters: ArrayLike<number>) => Float64Array {
  const node = (block: number): number => (block === EXIT ? ENTRY : block);
  const [from, to] = [arcs.map((arc) => node(arc.from)), arcs.map((arc) => node(arc.to))];
  const counted = [...arcs.keys()].filter((arc) => arcs[arc]!.hasCounter);
  const unknown: Set<number>[] = [];
  arcs.forEach(({ hasCounter }, arc) => {
    for (const end of [from[arc]!, to[arc]!]) {
      unknown[end] ??= new Set();
      if (!hasCounter) unknown[end].add(arc);
    }
  });
  // From the tree's leaves inwards: a block with one unknown arc gives that arc.
  const steps: { block: number; arc: number }[] = [];
  for (const waiting = [...unknown.keys()]; waiting.length > 0;) {
    const block = waiting.pop()!;
    if (unknown[block]?.size !== 1) continue;
    const [arc] = unknown[block] as unknown as [number];
    steps.push({ block, arc });
    for (const end of [from[arc]!, to[arc]!]) unknown[end]!.delete(arc);
    waiting.push(from[arc] === block ? to[arc]! : from[arc]!);
  }

  const counts = new Float64Array(arcs.length);
  const surplus = new Float64Array(unknown.length);
  const set = (arc: number, count: number): void => {
    counts[arc] = count;
    surplus[to[arc]!]! += count;
    surplus[from[arc]!]! -= count;
  };
  return (counters) => {
    surplus.fill(0);
    counted.forEach((arc, index) => set(arc, counters[index]!));
    for (const { block, arc } of steps)
      set(arc, from[arc] === block ? surplus[block]! : -surplus[block]!);
    return counts;
  };
}
