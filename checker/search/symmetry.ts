import type { Judgement } from '../engine/step-judge.ts';
import { DISABLED } from '../engine/stepper.ts';
import type { System } from '../engine/system.ts';
import { ModelError } from '../errors.ts';

type Fields = Readonly<Record<string, readonly unknown[]>>;

/**
 * Gives states that differ only by a renaming of interchangeable actors one key. The search keeps
 * the first real state of each key, so its traces are real, and still shortest.
 */
export class Symmetry {
  private readonly system: System;
  private readonly slots: readonly number[];
  /** For each observer, the fields of its memory that are indexed by actor. */
  private readonly remembered: readonly (readonly string[])[];

  /** Or the reason why a reduction would not be sound. */
  static of(system: System): Symmetry | string {
    const { interchangeable } = system.definition.variant.model;
    if (!interchangeable) return 'the model declares no interchangeable actors';
    const remembered = system.stepJudge.observers.map((observer) => observer.interchangeable);
    if (remembered.includes(undefined))
      return "an observer's memory does not say which of it is kept by actor";
    return new Symmetry(system, interchangeable, remembered as string[][]);
  }

  private constructor(
    system: System,
    fields: readonly string[],
    remembered: readonly (readonly string[])[],
  ) {
    this.system = system;
    this.remembered = remembered;
    this.slots = fields.map((field) => system.layout.fields.indexOf(field) + 1);
    const lengths = new Set(
      this.columns(system.initial)
        .slice(0, fields.length)
        .map((column) => (Array.isArray(column) ? column.length : -1)),
    );
    if (lengths.size !== 1 || lengths.has(-1)) {
      throw new ModelError(
        `The interchangeable fields ${fields.join(', ')} must be arrays of one length in the context.`,
      );
    }
  }

  key(state: Int32Array, into: Int32Array): Int32Array {
    const { values } = this.system;
    const columns = this.columns(state);
    const rows = columns[0]!.map((_, actor) => ({
      actor,
      row: values.intern(columns.map((column) => column[actor])),
    }));
    return this.renamed(
      state,
      rows.sort((a, b) => a.row - b.row).map(({ actor }) => actor),
      into,
    );
  }

  /** A spot check that the model and its properties do treat the actors alike. */
  verify(state: Int32Array): void {
    const actors = this.columns(state)[0]!.map((_, actor) => actor);
    const rotated = this.renamed(state, [...actors.slice(1), 0], state.slice());
    if (this.future(state) !== this.future(rotated)) {
      throw new ModelError(
        `${this.system.definition.variant.model.name} or its properties tell apart actors that it calls interchangeable.`,
      );
    }
  }

  private future(state: Int32Array): string {
    const { system } = this;
    const [next, key] = [state.slice(), state.slice()];
    // Complaints name actors, so only their presence counts.
    const gist = (judgement: Judgement): unknown[] =>
      judgement.map((outcome) => (typeof outcome === 'string' ? true : outcome));
    const steps = system.events.flatMap((_, event) => {
      const label = system.step(state, event, next);
      return label === DISABLED
        ? []
        : [`${this.key(next, key).join()} ${gist(system.stepJudge.judgement(label)).join()}`];
    });
    return [gist(system.values.get(system.stateJudge.judge(state))), ...steps.sort()].join('\n');
  }

  private columns(state: Int32Array): (readonly unknown[])[] {
    const { values, memorySlot } = this.system;
    const memories = values.get<Fields[]>(state[memorySlot]!);
    return [
      ...this.slots.map((slot) => values.get<unknown[]>(state[slot]!)),
      ...this.remembered.flatMap((fields, observer) =>
        fields.map((field) => memories[observer]![field]!),
      ),
    ];
  }

  private renamed(state: Int32Array, order: readonly number[], into: Int32Array): Int32Array {
    const { values, memorySlot } = this.system;
    const reordered = (column: readonly unknown[]): unknown[] =>
      column.map((_, place) => column[order[place] ?? place]);
    into.set(state);
    for (const slot of this.slots) into[slot] = values.intern(reordered(values.get(state[slot]!)));
    into[memorySlot] = values.intern(
      values
        .get<Fields[]>(state[memorySlot]!)
        .map((memory, observer) =>
          this.remembered[observer]!.reduce(
            (changed, field) => ({ ...changed, [field]: reordered(memory[field]!) }),
            memory,
          ),
        ),
    );
    return into;
  }
}
