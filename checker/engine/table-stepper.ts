import type { AnyStateMachine } from 'xstate';
import type { ModelEvent } from '../define/model.ts';
import { ControlTable, UNLEARNT } from './control-table.ts';
import { Decisions } from './decisions.ts';
import { IntList } from './int-list.ts';
import { CONTROL_SLOT, type Layout } from './layout.ts';
import { ABSENT } from './pair-map.ts';
import { ReadCache } from './read-cache.ts';
import { DISABLED, NO_HINT, type Stepper } from './stepper.ts';
import { TrackedContext } from './tracked-context.ts';

const NO_EFFECT = 0;

/** The fast path: the machine's own guards and actions, run once for each thing that they read. */
export class TableStepper implements Stepper {
  private readonly layout: Layout;
  private readonly events: readonly ModelEvent[];
  private readonly context: TrackedContext;
  private readonly decisions: Decisions;
  private readonly table: ControlTable;
  private readonly cache: ReadCache;
  // Each effect is a step's number, the effect's end, then pairs of a slot and its new value.
  private readonly effects = new IntList();

  constructor(machine: AnyStateMachine, layout: Layout, events: readonly ModelEvent[]) {
    this.layout = layout;
    this.events = events;
    this.context = new TrackedContext(layout);
    this.decisions = new Decisions(machine, this.context);
    this.table = new ControlTable(machine, layout, this.decisions);
    this.cache = new ReadCache(events.length, layout.width);
    this.effects.push(DISABLED);
  }

  candidates(from: Int32Array, events: Int32Array, hints: Int32Array): number {
    return this.cache.listOthers(NO_EFFECT, from, events, hints);
  }

  step(from: Int32Array, event: number, to: Int32Array, hint: number): number {
    let effect = hint === NO_HINT ? this.cache.get(event, from) : this.cache.descend(hint, from);
    if (effect === ABSENT) effect = this.compute(from, event);
    if (effect === NO_EFFECT) return DISABLED;
    const effects = this.effects.items;
    for (let slot = 0; slot < to.length; slot++) to[slot] = from[slot]!;
    const end = effects[effect + 1]!;
    for (let at = effect + 2; at < end; at += 2) to[effects[at]!] = effects[at + 1]!;
    return effects[effect]!;
  }

  private compute(from: Int32Array, eventIndex: number): number {
    const event = this.events[eventIndex]!;
    let control = this.table.follow(this.start(from), event);
    if (control === UNLEARNT) control = this.table.learn(this.start(from), event);
    const effect = control === DISABLED ? NO_EFFECT : this.recordEffect(event, from, control);
    if (this.cache.full) this.effects.length = effect === NO_EFFECT ? this.effects.length : effect;
    else this.cache.set(eventIndex, from, this.context.reads, effect);
    return effect;
  }

  private start(from: Int32Array): number {
    this.context.start(from);
    if (this.decisions.observations.length > 0) this.decisions.observations = [];
    return from[CONTROL_SLOT]!;
  }

  private recordEffect(event: ModelEvent, from: Int32Array, control: number): number {
    const { effects } = this;
    const effect = effects.length;
    effects.push(this.layout.values.intern({ event, observations: this.decisions.observations }));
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
