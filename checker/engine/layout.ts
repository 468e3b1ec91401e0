import type { AnyMachineSnapshot, AnyStateMachine, AnyStateNode, StateValue } from 'xstate';
import type { Values } from './values.ts';

/** What a snapshot holds besides the fields that the context had at the start. */
export interface Control {
  readonly value: StateValue;
  readonly active: boolean;
  readonly history: Readonly<Record<string, readonly string[]>>;
  readonly laterFields: Readonly<Record<string, unknown>>;
}

export const CONTROL_SLOT = 0;

/** A machine's state as a vector of value numbers: the control, then one slot for each field. */
export class Layout {
  readonly values: Values;
  /** The field in slot `index + 1`. */
  readonly fields: readonly string[];
  readonly width: number;

  constructor(values: Values, initial: AnyMachineSnapshot) {
    this.values = values;
    this.fields = Object.keys(initial.context);
    this.width = this.fields.length + 1;
  }

  encode(snapshot: AnyMachineSnapshot, into: Int32Array): void {
    const context: Record<string, unknown> = snapshot.context;
    const later = Object.entries(context).filter(([field]) => !this.fields.includes(field));
    into[CONTROL_SLOT] = this.encodeControl(snapshot, Object.fromEntries(later));
    this.fields.forEach((field, index) => (into[index + 1] = this.values.intern(context[field])));
  }

  encodeControl(snapshot: AnyMachineSnapshot, laterFields: Control['laterFields']): number {
    const history = Object.entries<AnyStateNode[]>(snapshot.historyValue).map(([id, nodes]) => [
      id,
      nodes.map((node) => node.id).sort(),
    ]);
    return this.values.intern({
      value: snapshot.value,
      active: snapshot.status === 'active',
      history: Object.fromEntries(history),
      laterFields,
    } satisfies Control);
  }

  control(vector: Int32Array): Control {
    return this.values.get(vector[CONTROL_SLOT]!);
  }

  context(vector: Int32Array): Record<string, unknown> {
    const context = { ...this.control(vector).laterFields };
    this.fields.forEach((field, index) => (context[field] = this.values.get(vector[index + 1]!)));
    return Object.freeze(context);
  }
}

/** Always built on the machine that will step it: xstate takes its logic from the snapshot. */
export function snapshotAt(machine: AnyStateMachine, control: Control): AnyMachineSnapshot {
  const history = Object.entries(control.history).map(([id, nodes]) => [
    id,
    nodes.map((node) => machine.getStateNodeById(node)),
  ]);
  const historyValue = Object.fromEntries(history);
  return machine.resolveState({ value: control.value, context: {}, historyValue });
}
