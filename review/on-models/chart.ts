// A machine's states and a trace's way through them, for drawing.
import type { AnyStateNode } from 'xstate';
import { snapshotAt } from '../../checker/engine/layout.ts';
import { System } from '../../checker/engine/system.ts';
import { referenceName, stateNodes } from '../../checker/define/machine-names.ts';
import { simulate } from '../../checker/plan/simulator.ts';
import type { Variant } from '../../checker/define/variant.ts';
import { type Witness, unrolled } from '../../checker/witness.ts';

export interface Chart {
  readonly states: readonly { id: string; label: string; initial?: string }[];
  readonly transitions: readonly {
    id: string;
    from: string;
    to: readonly string[];
    label: string;
    decisions: readonly string[];
  }[];
  /** For each step that the model can follow, its transition and the states that it leaves active. */
  readonly steps: readonly (readonly string[])[];
}

/** The machine's statechart, and a trace's way through it. */
export function chartOf(variant: Variant, witness: Witness): Chart {
  const { machine } = variant;
  const nodes = stateNodes(machine.root).filter(
    (node) => node !== machine.root || node.transitions.size > 0,
  );
  const transitions = nodes.flatMap((node) =>
    [...node.transitions].map(([type, candidates]) => ({
      id: `${node.id} ${type}`,
      from: node.id,
      to: [...new Set(candidates.flatMap(({ target }) => target?.map(({ id }) => id) ?? []))],
      label: type,
      decisions: [
        ...new Set(
          candidates.flatMap(({ guard, actions }) =>
            [guard, ...actions].flatMap((each) => referenceName(each) ?? []),
          ),
        ),
      ],
    })),
  );
  const system = new System({ variant, parameters: witness.parameters, properties: [] });
  // A fair run's steps are shown in part only, so they cannot be matched to its events.
  const events = witness.rounds ? witness.trace : unrolled(witness);
  const activeAfter = (length: number): AnyStateNode[] =>
    snapshotAt(machine, system.layout.control(simulate(system, events.slice(0, length)).end))
      ._nodes;
  const steps = events.map(({ type }, index) => {
    const [handler] = activeAfter(index)
      .filter((node) => node.transitions.has(type))
      .sort((a, b) => b.path.length - a.path.length);
    return [
      ...(handler ? [`${handler.id} ${type}`] : []),
      ...activeAfter(index + 1).map(({ id }) => id),
    ];
  });
  const states = nodes.map(({ id, key, type, initial }) => ({
    id,
    label: key,
    initial: type === 'compound' ? initial.target[0]?.id : undefined,
  }));
  return { states, transitions, steps };
}
