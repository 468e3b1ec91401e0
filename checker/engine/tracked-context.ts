import { IntList } from './int-list.ts';
import type { Layout } from './layout.ts';
import { NeedsInterpreter } from './stepper.ts';
import { refuseChange } from './values.ts';

const UNWRITTEN = Symbol('unwritten');

/** The context after some number of assignments. A closure may hold on to an earlier one. */
interface Version {
  readonly written: unknown[];
  readonly view: object;
}

/** A context that notes which slots of the state a step reads, and which it writes. */
export class TrackedContext {
  /** In order of first use. */
  readonly reads = new IntList();
  private readonly layout: Layout;
  private readonly slots: Map<string, number>;
  private readonly wasRead: Uint8Array;
  private readonly versions: Version[];
  private depth = 0;
  private vector: Int32Array = new Int32Array();

  constructor(layout: Layout) {
    this.layout = layout;
    this.slots = new Map(layout.fields.map((field, index) => [field, index + 1]));
    this.wasRead = new Uint8Array(layout.width);
    this.versions = [this.newVersion()];
  }

  get view(): object {
    return this.versions[this.depth]!.view;
  }

  start(vector: Int32Array): void {
    for (let at = 0; at < this.reads.length; at++) this.wasRead[this.reads.items[at]!] = 0;
    this.reads.length = 0;
    this.vector = vector;
    this.depth = 0;
  }

  private read(slot: number): number {
    if (this.wasRead[slot] === 0) {
      this.wasRead[slot] = 1;
      this.reads.push(slot);
    }
    return this.vector[slot]!;
  }

  assign(update: Readonly<Record<string, unknown>>): void {
    const earlier = this.versions[this.depth]!.written;
    const { written } = (this.versions[++this.depth] ??= this.newVersion());
    for (let slot = 0; slot < written.length; slot++) written[slot] = earlier[slot];
    for (const field in update) {
      const slot = this.slots.get(field);
      if (slot === undefined) {
        throw new NeedsInterpreter(`the context gains the field "${field}" after the start`);
      }
      written[slot] = update[field];
    }
  }

  /** Appends a slot and its new value's number for each field that may have changed. */
  listWrites(into: IntList): void {
    const { written } = this.versions[this.depth]!;
    for (let slot = 1; slot < written.length; slot++) {
      if (written[slot] === UNWRITTEN) continue;
      const value = this.layout.values.intern(written[slot]);
      if (this.wasRead[slot] === 1 && value === this.vector[slot]) continue;
      into.push(slot);
      into.push(value);
    }
  }

  private newVersion(): Version {
    const written = new Array<unknown>(this.layout.width).fill(UNWRITTEN);
    const view = {};
    for (const [field, slot] of this.slots) {
      const get = (): unknown =>
        written[slot] === UNWRITTEN ? this.layout.values.get(this.read(slot)) : written[slot];
      Object.defineProperty(view, field, { enumerable: true, get, set: refuseChange });
    }
    return { written, view: Object.preventExtensions(view) };
  }
}
