import { ModelError } from '../errors.ts';
import { IntList } from './int-list.ts';
import { hashRange } from './vector-table.ts';

const ARRAY = -1;
const SET = -2;
const MAP = -3;

/** The keys of a plain object. Objects that differ only in key order share `id` and `keys`. */
interface Shape {
  readonly longer: Map<string, Shape>;
  sorted?: { readonly id: number; readonly keys: readonly string[] };
}

/**
 * Gives equal data one number and one frozen copy. Unlike JSON, it sees inside sets and maps,
 * and is blind to the order of keys.
 */
export class Values {
  private readonly copies: unknown[] = [];
  // Apart, since the few plain values are asked for most, and a small map is quicker.
  private readonly plainNumbers = new Map<unknown, number>();
  private readonly numbers = new Map<unknown, number>();
  private readonly emptyShape: Shape = { longer: new Map() };
  private shapes = 0;
  // A compound value is a tag and the numbers of its parts. `starts` and `ends` point into `parts`.
  private readonly parts = new IntList();
  private readonly starts = new IntList();
  private readonly ends = new IntList();
  private readonly pending = new IntList();
  private table = new Int32Array(1024);

  get<T>(number: number): T {
    return this.copies[number] as T;
  }

  intern(value: unknown): number {
    if (typeof value !== 'object' || value === null)
      return this.plainNumbers.get(value) ?? this.addPlain(value);
    const known = this.numbers.get(value);
    if (known !== undefined) return known;
    const start = this.pending.length;
    this.pushParts(value);
    const number = this.findOrAdd(value, start);
    this.pending.length = start;
    return number;
  }

  private addPlain(value: unknown): number {
    if (typeof value === 'function') throw new ModelError('A state cannot hold a function.');
    return this.add(value, this.parts.length, this.plainNumbers);
  }

  private pushParts(value: object): void {
    const { pending } = this;
    if (Array.isArray(value)) {
      pending.push(ARRAY);
      for (let index = 0; index < value.length; index++) pending.push(this.intern(value[index]));
    } else if (Object.getPrototypeOf(value) === Object.prototype || !Object.getPrototypeOf(value)) {
      const { id, keys } = this.shapeOf(Object.keys(value));
      pending.push(id);
      for (const key of keys) pending.push(this.intern((value as Record<string, unknown>)[key]));
    } else if (value instanceof Set || value instanceof Map) {
      const members = [...value].map((member) => this.intern(member)).sort((a, b) => a - b);
      pending.push(value instanceof Set ? SET : MAP);
      for (const member of members) pending.push(member);
    } else {
      throw new ModelError(`A state holds plain data only, not a ${value.constructor.name}.`);
    }
  }

  private shapeOf(keys: readonly string[]): NonNullable<Shape['sorted']> {
    let shape = this.emptyShape;
    for (const key of keys) {
      let longer = shape.longer.get(key);
      if (!longer) shape.longer.set(key, (longer = { longer: new Map() }));
      shape = longer;
    }
    if (!shape.sorted) {
      const sorted = keys.toSorted();
      const inOrder = sorted.every((key, index) => key === keys[index]);
      shape.sorted = inOrder ? { id: this.shapes++, keys: sorted } : this.shapeOf(sorted);
    }
    return shape.sorted;
  }

  private findOrAdd(value: object, start: number): number {
    const { items, length: end } = this.pending;
    const { table } = this;
    const mask = table.length - 1;
    let place = hashRange(items, start, end) & mask;
    for (; table[place] !== 0; place = (place + 1) & mask) {
      if (this.hasParts(table[place]! - 1, items, start, end)) return table[place]! - 1;
    }
    const from = this.parts.length;
    for (let at = start; at < end; at++) this.parts.push(items[at]!);
    const number = this.add(Object.freeze(this.copy(value, items, start, end)), from);
    table[place] = number + 1;
    if (this.copies.length * 2 > table.length) this.grow();
    return number;
  }

  private hasParts(number: number, items: Int32Array, start: number, end: number): boolean {
    const parts = this.parts.items;
    let at = this.starts.items[number]!;
    if (this.ends.items[number]! - at !== end - start) return false;
    for (let index = start; index < end; index++) if (parts[at++] !== items[index]) return false;
    return true;
  }

  private copy(value: object, items: Int32Array, start: number, end: number): object {
    const members: unknown[] = [];
    for (let at = start + 1; at < end; at++) members.push(this.copies[items[at]!]);
    if (items[start] === ARRAY) return Object.defineProperty(members, 'with', { value: quickWith });
    if (items[start] === SET) return sealed(new Set(members), 'add');
    if (items[start] === MAP) return sealed(new Map(members as [unknown, unknown][]), 'set');
    const copy: Record<string, unknown> = { ...value };
    const { keys } = this.shapeOf(Object.keys(copy));
    for (let index = 0; index < keys.length; index++) copy[keys[index]!] = members[index];
    return copy;
  }

  private add(copy: unknown, partsStart: number, numbers = this.numbers): number {
    numbers.set(copy, this.copies.length);
    this.starts.push(partsStart);
    this.ends.push(this.parts.length);
    return this.copies.push(copy) - 1;
  }

  private grow(): void {
    const old = this.table;
    let size = old.length;
    while (size < this.copies.length * 4) size *= 2;
    const table = (this.table = new Int32Array(size));
    for (const entry of old) {
      if (entry === 0) continue;
      const start = this.starts.items[entry - 1]!;
      let place = hashRange(this.parts.items, start, this.ends.items[entry - 1]!) & (size - 1);
      while (table[place] !== 0) place = (place + 1) & (size - 1);
      table[place] = entry;
    }
  }
}

/** V8's own `with` takes a slow path on a frozen array, and is how a model changes one member. */
function quickWith(this: readonly unknown[], index: number, value: unknown): unknown[] {
  if (!Number.isInteger(index) || index < 0 || index >= this.length)
    return Array.prototype.with.call(this, index, value);
  const changed = new Array<unknown>(this.length);
  for (let at = 0; at < changed.length; at++) changed[at] = this[at];
  changed[index] = value;
  return changed;
}

/** Object.freeze does not reach the members of a set or a map. */
function sealed(collection: object, adder: string): object {
  for (const method of [adder, 'delete', 'clear']) {
    Object.defineProperty(collection, method, { value: refuseChange });
  }
  return collection;
}

export function refuseChange(): never {
  throw new TypeError('Cannot assign to the context, which is read only');
}
