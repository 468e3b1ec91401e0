// Walks a machine's states, and refuses names that it does not define.
import type { AnyStateMachine, AnyStateNode, AnyTransitionDefinition } from 'xstate';
import { ModelError, unknownName } from '../errors.ts';
import { rejectTimerAction, timerRefusal } from './timers.ts';

export function stateNodes(node: AnyStateNode): AnyStateNode[] {
  return [node, ...Object.values<AnyStateNode>(node.states).flatMap(stateNodes)];
}

export function transitionsOf(node: AnyStateNode): AnyTransitionDefinition[] {
  return [...[...node.transitions.values()].flat(), ...(node.always ?? [])];
}

/** The name by which a guard or action is referred to, unless it is written inline. */
export function referenceName(reference: unknown): string | undefined {
  if (typeof reference === 'string') return reference;
  return typeof reference === 'object' ? (reference as { type: string }).type : undefined;
}

export function unknownDecision(
  machine: AnyStateMachine,
  kind: 'guard' | 'action',
  name: string,
): string {
  return unknownName(kind, name, Object.keys(machine.implementations[`${kind}s`]));
}

/** xstate takes a misspelt action for an effect that someone else will perform. */
export function rejectUnknownDecisions(machine: AnyStateMachine, owner: string): void {
  const require = (kind: 'guard' | 'action', reference: unknown): void => {
    const name = referenceName(reference);
    if (name !== undefined && !Object.hasOwn(machine.implementations[`${kind}s`], name)) {
      throw new ModelError(`${owner}: ${unknownDecision(machine, kind, name)}`);
    }
  };
  for (const action of Object.values(machine.implementations.actions))
    rejectTimerAction(action, owner);
  for (const node of stateNodes(machine.root)) {
    if (node.invoke.length > 0) {
      throw new ModelError(`${owner}: "${node.id}" invokes an actor. Make its steps events.`);
    }
    if (node.after.length > 0) {
      throw new ModelError(`${owner}: ${timerRefusal(`the "after" of "${node.id}"`)}`);
    }
    const transitions = transitionsOf(node);
    const actions = [...node.entry, ...node.exit, ...transitions.flatMap((each) => each.actions)];
    actions.forEach((action) => rejectTimerAction(action, owner));
    actions.forEach((action) => require('action', action));
    transitions.forEach(({ guard }) => require('guard', guard));
  }
}
