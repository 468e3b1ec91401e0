import type { AnyStateMachine } from 'xstate';
import type { ModelEvent } from '../define/model.ts';
import { ControlTable, UNLEARNT } from './control-table.ts';
import { Decisions } from './decisions.ts';
import { IntList } from './int-list.ts';
import { CONTROL_SLOT, type Layout } from './layout.ts';
import { ABSENT } from './pair-map.ts';
import { ReadCache } from './read-cache.ts';
import { DISABLED, NO_HINT, type Stepper } from './stepper.ts';
import { NO_EFFECT, StepTree } from './step-tree.ts';
import { TrackedContext } from './tracked-context.ts';

/** The fast path: the machine's own guards and actions, run once for each thing that they read. */
export class TableStepper implements Stepper {
  private readonly layout: Layout;
  private readonly events: readonly ModelEvent[];
  private readonly context: TrackedContext;
  private readonly decisions: Decisions;
  private readonly table: ControlTable;
  /** For single steps, and for all those of a state. */
  private readonly cache: ReadCache;
  private readonly tree: StepTree;
  /** By event, the number of its step that shows nothing. */
  private readonly silentSteps: number[] = [];
  // Each effect is a step's number, the effect's end, then pairs of a slot and its new value.
  private readonly effects = new IntList();

  constructor(machine: AnyStateMachine, layout: Layout, events: readonly ModelEvent[]) {
    this.layout = layout;
    this.events = events;
    this.context = new TrackedContext(layout);
    this.decisions = new Decisions(machine, this.context);
    this.table = new ControlTable(machine, layout, this.decisions);
    this.cache = new ReadCache(events.length);
    this.tree = new StepTree(
      events.length,
      layout.width,
      (from, event) => this.tryToCompute(from, event),
      this.context.reads,
    );
    this.effects.push(DISABLED);
  }

  candidates(from: Int32Array, events: Int32Array, hints: Int32Array): number {
    return this.tree.list(from, events, hints);
  }

  step(from: Int32Array, event: number, to: Int32Array, hint: number): number {
    const effect = hint === NO_HINT ? this.effectOf(from, event) : hint;
    if (effect === NO_EFFECT) return DISABLED;
    const effects = this.effects.items;
    for (let slot = 0; slot < to.length; slot++) to[slot] = from[slot]!;
    const end = effects[effect + 1]!;
    for (let at = effect + 2; at < end; at += 2) to[effects[at]!] = effects[at + 1]!;
    return effects[effect]!;
  }

  private effectOf(from: Int32Array, event: number): number {
    const known = this.cache.get(event, from);
    if (known !== ABSENT) return known;
    const effect = this.compute(from, event);
    if (!this.cache.full) this.cache.set(event, from, this.context.reads, effect);
    else if (effect !== NO_EFFECT) this.effects.length = effect;
    return effect;
  }

  /** What fails here fails again as a single step, where it is told with its event. */
  private tryToCompute(from: Int32Array, event: number): number {
    try {
      return this.compute(from, event);
    } catch {
      return NO_HINT;
    }
  }

  private compute(from: Int32Array, eventIndex: number): number {
    const event = this.events[eventIndex]!;
    let control = this.table.follow(this.start(from), event);
    if (control === UNLEARNT) control = this.table.learn(this.start(from), event);
    return control === DISABLED ? NO_EFFECT : this.recordEffect(eventIndex, from, control);
  }

  private start(from: Int32Array): number {
    this.context.start(from);
    if (this.decisions.observations.length > 0) this.decisions.observations = [];
    return from[CONTROL_SLOT]!;
  }

  private recordEffect(eventIndex: number, from: Int32Array, control: number): number {
    const { effects } = this;
    const { values } = this.layout;
    const step = { event: this.events[eventIndex], observations: this.decisions.observations };
    const effect = effects.length;
    effects.push(
      step.observations.length > 0
        ? values.intern(step)
        : (this.silentSteps[eventIndex] ??= values.intern(step)),
    );
    effects.push(0);
    if (control !== from[CONTROL_SLOT]) {
      effects.push(CONTROL_SLOT);
      effects.push(control);
    }
    this.context.listWrites(effects);
    effects.items[effect + 1] = effects.length;
    return effect;
  }
}
