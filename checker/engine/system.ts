import { initialTransition } from 'xstate';
import { ModelError } from '../errors.ts';
import { isOutOfMemory } from '../limits.ts';
import type { ModelEvent } from '../define/model.ts';
import type { Parameters } from '../define/parameters.ts';
import { placeIn } from '../define/error-place.ts';
import type { Property } from '../define/property.ts';
import { refusalAmong } from '../define/timers.ts';
import { type Variant, variantId } from '../define/variant.ts';
import { Layout } from './layout.ts';
import type { Loops } from './loops.ts';
import { StateJudge } from './state-judge.ts';
import { StepJudge } from './step-judge.ts';
import { DISABLED, NeedsInterpreter, type Stepper } from './stepper.ts';
import { TableStepper } from './table-stepper.ts';
import { Values } from './values.ts';
import { XstateStepper } from './xstate-stepper.ts';

export type Engine = 'table' | 'xstate';

export interface SystemDefinition {
  readonly variant: Variant;
  readonly parameters: Parameters;
  readonly properties: readonly Property[];
  readonly engine?: Engine;
  /** That of another variant with these properties and parameters. Most of their steps are the same. */
  readonly stepJudge?: StepJudge;
}

/** A variant at one size, with its properties' memory as the last slot of each state. */
export class System {
  readonly definition: SystemDefinition;
  readonly values: Values;
  readonly layout: Layout;
  readonly events: readonly ModelEvent[];
  readonly initial: Int32Array;
  readonly memorySlot: number;
  readonly stepJudge: StepJudge;
  stateJudge: StateJudge;
  /** Why the fast path could not be used, if it was asked for. */
  fallback: string | undefined;
  private stepper: Stepper;
  private readonly eventIndexes: Map<number, number>;

  constructor(definition: SystemDefinition) {
    const { variant, parameters, properties, engine = 'table' } = definition;
    const values = (this.values = definition.stepJudge?.values ?? new Values());
    this.definition = definition;
    const numbers = new Set(variant.model.events(parameters).map((event) => values.intern(event)));
    this.eventIndexes = new Map([...numbers].map((number, index) => [number, index]));
    this.events = [...numbers].map((number) => values.get(number));

    const [snapshot, effects] = initialTransition(variant.machine, parameters);
    if (snapshot.status === 'error') throw this.explain(snapshot.error, 'at the start');
    const refusal = refusalAmong(effects);
    if (refusal) throw this.explain(new ModelError(refusal), 'at the start');
    this.layout = new Layout(values, snapshot);
    this.stepJudge = definition.stepJudge ?? new StepJudge(values, properties, parameters);
    this.stateJudge = new StateJudge(this.layout, properties, engine === 'table');
    this.memorySlot = this.layout.width;
    this.initial = new Int32Array(this.layout.width + 1);
    this.layout.encode(snapshot, this.initial);
    this.initial[this.memorySlot] = this.stepJudge.initialMemory;

    this.stepper = new XstateStepper(variant.machine, this.layout, this.events);
    try {
      if (engine === 'table')
        this.stepper = new TableStepper(variant.machine, this.layout, this.events);
    } catch (error) {
      if (!this.fallBack(error)) throw error;
    }
  }

  get effects(): Int32Array {
    return this.stepper.effects.items;
  }

  candidates(from: Int32Array, events: Int32Array, effects: Int32Array, loops: Loops): number {
    try {
      return this.stepper.candidates(from, events, effects, loops);
    } catch (error) {
      throw this.explain(error, 'in a step');
    }
  }

  /** Fills `to` and returns the step's label, or returns DISABLED. */
  step(from: Int32Array, event: number, to: Int32Array): number {
    try {
      const step = this.stepper.step(from, event, to);
      if (step === DISABLED) return DISABLED;
      const label = this.stepJudge.label(from[this.memorySlot]!, step);
      to[this.memorySlot] = this.stepJudge.memories.items[label]!;
      return label;
    } catch (error) {
      if (this.fallBack(error)) return this.step(from, event, to);
      throw this.explain(error, `on ${JSON.stringify(this.events[event])}`);
    }
  }

  /** Of a step whose effect is known. */
  labelOf(memory: number, step: number, event: number): number {
    try {
      return this.stepJudge.label(memory, step);
    } catch (error) {
      throw this.explain(error, `on ${JSON.stringify(this.events[event])}`);
    }
  }

  /** The event's index, unless the model has no such event at this size. */
  indexOf(event: ModelEvent): number | undefined {
    return this.eventIndexes.get(this.values.intern(event));
  }

  /** Both steppers use one layout, so a search goes on where it was. */
  private fallBack(error: unknown): boolean {
    const reason = NeedsInterpreter.reasonIn(error);
    if (reason === undefined || this.fallback !== undefined) return false;
    const { variant, properties } = this.definition;
    this.fallback = reason;
    this.stepper = new XstateStepper(variant.machine, this.layout, this.events);
    this.stateJudge = new StateJudge(this.layout, properties, false);
    return true;
  }

  /** Makes what a model's code threw an error for its author. */
  explain(error: unknown, when: string): unknown {
    if (isOutOfMemory(error) || (error instanceof ModelError && error.cause)) return error;
    const message = error instanceof Error ? error.message : String(error);
    const changesContext =
      error instanceof TypeError && /read only|not extensible|Cannot delete/.test(message);
    const problem = changesContext
      ? `the code changes the context, or a memory, in place (${message}). Return new values, from assign() or update().`
      : message;
    const where = [placeIn(error), `${variantId(this.definition.variant)}, ${when}`]
      .filter(Boolean)
      .join(': ');
    return new ModelError(`${where}: ${problem}`, { cause: error });
  }
}
