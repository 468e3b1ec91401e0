import type { AnyStateMachine } from 'xstate';
import type { ModelEvent } from '../define/model.ts';
import { ControlTable, UNLEARNT } from './control-table.ts';
import { Decisions } from './decisions.ts';
import { IntList } from './int-list.ts';
import { CONTROL_SLOT, type Layout } from './layout.ts';
import type { Loops } from './loops.ts';
import { ABSENT } from './pair-map.ts';
import { ReadCache } from './read-cache.ts';
import { DISABLED, type Stepper } from './stepper.ts';
import { StepTree } from './step-tree.ts';
import { TrackedContext } from './tracked-context.ts';

const NO_EFFECT = 0;

/** The fast path: the machine's own guards and actions, run once for each thing that they read. */
export class TableStepper implements Stepper {
  private readonly layout: Layout;
  private readonly events: readonly ModelEvent[];
  private readonly context: TrackedContext;
  private readonly decisions: Decisions;
  private readonly table: ControlTable;
  /** For all the steps of a state. */
  private readonly tree: StepTree;
  /** For single steps: where in `singles` each one's effect lies. */
  private readonly cache: ReadCache;
  private readonly singles = new IntList();
  /** By event, the number of its step that shows nothing. */
  private readonly silentSteps: number[] = [];

  constructor(machine: AnyStateMachine, layout: Layout, events: readonly ModelEvent[]) {
    this.layout = layout;
    this.events = events;
    this.context = new TrackedContext(layout);
    this.decisions = new Decisions(machine, this.context);
    this.table = new ControlTable(machine, layout, this.decisions);
    this.cache = new ReadCache(events.length);
    this.tree = new StepTree(events.length, layout.width, (from, event, effects) => {
      try {
        this.compute(from, event, effects);
        return this.context.reads;
      } catch {
        // It fails again as a single step, and is then told with its event.
        return undefined;
      }
    });
    this.singles.push(DISABLED);
  }

  get effects(): IntList {
    return this.tree.nodes;
  }

  candidates(from: Int32Array, events: Int32Array, effects: Int32Array, loops: Loops): number {
    return this.tree.list(from, events, effects, loops);
  }

  step(from: Int32Array, event: number, to: Int32Array): number {
    const effect = this.effectOf(from, event);
    if (effect === NO_EFFECT) return DISABLED;
    const cells = this.singles.items;
    for (let slot = 0; slot < to.length; slot++) to[slot] = from[slot]!;
    const end = effect + 2 + cells[effect + 1]!;
    for (let at = effect + 2; at < end; at += 2) to[cells[at]!] = cells[at + 1]!;
    return cells[effect]!;
  }

  private effectOf(from: Int32Array, event: number): number {
    const { cache, singles } = this;
    const known = cache.get(event, from);
    if (known !== ABSENT) return known;
    const start = singles.length;
    this.compute(from, event, singles);
    const effect = singles.length > start ? start : NO_EFFECT;
    if (cache.full) singles.length = start;
    else cache.set(event, from, this.context.reads, effect);
    return effect;
  }

  /** Appends the effect, unless the event is disabled. */
  private compute(from: Int32Array, eventIndex: number, effects: IntList): void {
    const event = this.events[eventIndex]!;
    let control = this.table.follow(this.start(from), event);
    if (control === UNLEARNT) control = this.table.learn(this.start(from), event);
    if (control === DISABLED) return;
    const { values } = this.layout;
    const step = { event, observations: this.decisions.observations };
    effects.push(
      step.observations.length > 0
        ? values.intern(step)
        : (this.silentSteps[eventIndex] ??= values.intern(step)),
    );
    effects.push(0);
    const start = effects.length;
    if (control !== from[CONTROL_SLOT]) {
      effects.push(CONTROL_SLOT);
      effects.push(control);
    }
    this.context.listWrites(effects);
    effects.items[start - 1] = effects.length - start;
  }

  private start(from: Int32Array): number {
    this.context.start(from);
    if (this.decisions.observations.length > 0) this.decisions.observations = [];
    return from[CONTROL_SLOT]!;
  }
}
