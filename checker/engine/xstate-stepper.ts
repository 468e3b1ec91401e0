import {
  type AnyMachineSnapshot,
  type AnyStateMachine,
  type ExecutableActionObject,
  transition,
} from 'xstate';
import { ModelError } from '../errors.ts';
import { unknownDecision } from '../define/machine-names.ts';
import type { ModelEvent, Observation } from '../define/model.ts';
import { refusalAmong } from '../define/timers.ts';
import { CONTROL_SLOT, type Layout, snapshotAt } from './layout.ts';
import { IntList } from './int-list.ts';
import { DISABLED, type Stepper, UNKNOWN } from './stepper.ts';

/** Runs any machine, through xstate's `transition`. It defines what a step means. */
export class XstateStepper implements Stepper {
  readonly effects = new IntList();
  private readonly machine: AnyStateMachine;
  private readonly layout: Layout;
  private readonly events: readonly ModelEvent[];
  private readonly templates = new Map<number, AnyMachineSnapshot>();
  private readonly latest: Int32Array;
  private latestSnapshot: AnyMachineSnapshot | undefined;

  constructor(machine: AnyStateMachine, layout: Layout, events: readonly ModelEvent[]) {
    this.machine = machine;
    this.layout = layout;
    this.events = events;
    this.latest = new Int32Array(layout.width);
  }

  step(from: Int32Array, eventIndex: number, to: Int32Array): number {
    const { machine, layout } = this;
    const event = this.events[eventIndex]!;
    // A finished machine would still take events at its root.
    if (!layout.control(from).active) return DISABLED;
    const snapshot = this.snapshot(from);
    if (!snapshot.can(event)) return DISABLED;
    const [next, effects] = transition(machine, snapshot, event);
    const refusal = refusalAmong(effects);
    if (refusal) throw new ModelError(refusal);
    const observations: Observation[] = [];
    for (const { type, params, exec } of effects as readonly ExecutableActionObject[]) {
      if (type === 'xstate.emit') observations.push((params as { event: Observation }).event);
      else if (!exec) throw new ModelError(unknownDecision(machine, 'action', type));
    }
    layout.encode(next, to);
    return layout.values.intern({ event, observations });
  }

  candidates(_from: Int32Array, events: Int32Array, effects: Int32Array): number {
    effects.fill(UNKNOWN);
    for (let event = 0; event < this.events.length; event++) events[event] = event;
    return this.events.length;
  }

  private snapshot(vector: Int32Array): AnyMachineSnapshot {
    if (this.latestSnapshot && this.latest.every((number, slot) => number === vector[slot])) {
      return this.latestSnapshot;
    }
    let template = this.templates.get(vector[CONTROL_SLOT]!);
    if (!template) {
      template = snapshotAt(this.machine, this.layout.control(vector));
      this.templates.set(vector[CONTROL_SLOT]!, template);
    }
    this.latest.set(vector.subarray(0, this.latest.length));
    return (this.latestSnapshot = { ...template, context: this.layout.context(vector) });
  }
}
