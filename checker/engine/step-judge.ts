import type { Parameters } from '../define/parameters.ts';
import type { Memory, Property, Step } from '../define/property.ts';
import { IntList } from './int-list.ts';
import { ABSENT, PairMap } from './pair-map.ts';
import type { Values } from './values.ts';

/** What each property made of a step or a state: a complaint, a sighting, a cost, or nothing. */
export type Judgement = readonly (string | true | number | undefined)[];

/** What each `eventually` property is still owed. */
export type Pending = readonly (string | undefined)[];

/**
 * Applies the properties that look at steps. A *label* numbers one step taken with one memory;
 * the three lists below are indexed by it and hold value numbers.
 */
export class StepJudge {
  readonly initialMemory: number;
  readonly steps = new IntList();
  readonly memories = new IntList();
  readonly judgements = new IntList();
  readonly values: Values;
  private readonly properties: readonly Property[];
  private readonly parameters: Parameters;
  readonly observers: readonly Memory[];
  private readonly labels = new PairMap();
  private readonly owed = new Map<number, Pending>();

  constructor(values: Values, properties: readonly Property[], parameters: Parameters) {
    this.values = values;
    this.properties = properties;
    this.parameters = parameters;
    this.observers = [
      ...new Set(properties.flatMap((each) => (each.kind === 'invariant' ? [] : [each.memory]))),
    ];
    this.initialMemory = values.intern(this.observers.map((observer) => observer.initial));
  }

  label(memory: number, step: number): number {
    const known = this.labels.get(memory, step);
    return known === ABSENT ? this.judge(memory, step) : known;
  }

  judgement(label: number): Judgement {
    return this.values.get(this.judgements.items[label]!);
  }

  step(label: number): Step {
    return this.values.get(this.steps.items[label]!);
  }

  pending(memory: number): Pending {
    let pending = this.owed.get(memory);
    if (!pending) {
      const { observers, parameters } = this;
      const seen = this.values.get<unknown[]>(memory);
      pending = this.properties.map((property) => {
        if (property.kind !== 'eventually') return undefined;
        const at = { seen: seen[observers.indexOf(property.memory)], parameters };
        return outcomeOf(property, property.pending(at)) as string | undefined;
      });
      this.owed.set(memory, pending);
    }
    return pending;
  }

  private judge(memory: number, stepNumber: number): number {
    const { values, observers, parameters } = this;
    const step = values.get<Step>(stepNumber);
    const { event, observations } = step;
    const earlier = values.get<unknown[]>(memory);
    const seen = observers.map((each, index) => each.update(earlier[index], step, parameters));
    const judgement = this.properties.map((property) => {
      if (property.kind === 'invariant' || property.kind === 'eventually') return undefined;
      const at = observers.indexOf(property.memory);
      const moment = { event, observations, seen: seen[at], earlier: earlier[at], parameters };
      return outcomeOf(property, property.judge(moment));
    });
    this.steps.push(stepNumber);
    this.memories.push(values.intern(seen));
    this.judgements.push(values.intern(judgement));
    this.labels.set(memory, stepNumber, this.steps.length - 1);
    return this.steps.length - 1;
  }
}

export function outcomeOf(property: Property, result: unknown): Judgement[number] {
  if (property.kind === 'measure') return typeof result === 'number' ? result : undefined;
  if (!result) return undefined;
  if (property.kind === 'sometimes') return true;
  if (typeof result === 'string') return result;
  // `true` could as well mean "it holds" as "it is violated".
  throw new TypeError(`"${property.name}" must return what is wrong as text, or nothing`);
}
