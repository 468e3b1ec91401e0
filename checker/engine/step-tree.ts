// Finds all the steps out of a state in one walk. Events that read the same slots in the same order
// share their look-ups, and their answers lie side by side, since a search mostly waits for memory.
import { IntList } from './int-list.ts';
import { CONTROL_SLOT } from './layout.ts';
import { type Loops, usualLoopOf } from './loops.ts';
import { ABSENT, PairMap } from './pair-map.ts';
import { MAX_BRANCHES, impure } from './read-cache.ts';
import { DISABLED, UNKNOWN } from './stepper.ts';

/**
 * Appends the event's effect to the list, unless it is disabled, and gives the slots that it read.
 * Undefined if it is better left to a single step.
 */
export type Compute = (from: Int32Array, event: number, effects: IntList) => IntList | undefined;

const ROOT = 0;
const NO_STEP = -1;
const NO_VALUE = -1;
const NODE_HEAD = 3;
const MAX_CELLS = 1 << 26;

/**
 * A *fork* is some events that have read the same values so far, and read the same slot next. That
 * slot's value leads to a *node*, with the events that are then decided, and forks for the others.
 */
export class StepTree {
  /**
   * First comes the effect of each event's usual loop. Then each node is the ends of its three parts, and
   * those: pairs of a word and its bits for usual loops; each other event with its effect; and for each fork
   * its slot, its number, and the value that it last met with the node that this led to.
   */
  readonly nodes = new IntList();
  /** Each is a count, and so many events. */
  private readonly forks = new IntList();
  private readonly children = new PairMap();
  private readonly compute: Compute;
  private readonly emptyNode: number;
  /** Empty too, but given for what could not be stored. */
  private readonly unlearnt: number;
  /** The effects that have just been computed. */
  private readonly fresh = new IntList();
  /** The slots that the walk has read on its way down. */
  private readonly path: Int32Array;
  /** A bit for each event that the walk has found. */
  private readonly found: Int32Array;
  /** The same, for those that take their usual loop. */
  private readonly looping: Int32Array;
  // These are by event.
  private readonly effects: Int32Array;
  private readonly reads: Int32Array[];

  constructor(events: number, width: number, compute: Compute) {
    this.compute = compute;
    this.path = new Int32Array(width + 1);
    this.found = new Int32Array((events + 31) >> 5);
    this.looping = this.found.slice();
    this.effects = new Int32Array(events);
    this.reads = Array.from({ length: events }, () => new Int32Array(width + 1));
    this.addFork([...this.effects.keys()]);
    for (let event = 0; event < events; event++) {
      this.nodes.push(NO_STEP);
      this.nodes.push(0);
    }
    this.emptyNode = this.addEmptyNode();
    this.unlearnt = this.addEmptyNode();
  }

  /** Lists the events that may be enabled, in order, each with its effect's place in `nodes`, or UNKNOWN. */
  list(from: Int32Array, events: Int32Array, effects: Int32Array, loops: Loops): number {
    const { found, looping } = this;
    this.path[0] = CONTROL_SLOT;
    this.walk(this.childOf(ROOT, from[CONTROL_SLOT]!, 0, from), 0, from);
    let count = 0;
    for (let word = 0; word < found.length; word++) {
      const unjudged = loops.sift(word, looping[word]!);
      for (let bits = found[word]! | unjudged; bits !== 0; bits &= bits - 1) {
        const event = (word << 5) + 31 - Math.clz32(bits & -bits);
        events[count] = event;
        effects[count++] = unjudged & bits & -bits ? usualLoopOf(event) : this.effects[event]!;
      }
      found[word] = looping[word] = 0;
    }
    return count;
  }

  private childOf(fork: number, value: number, depth: number, from: Int32Array): number {
    const node = this.children.get(fork, value);
    return node === ABSENT ? this.learn(fork, depth, from) : node;
  }

  private walk(node: number, depth: number, from: Int32Array): void {
    const { items } = this.nodes;
    const loopsEnd = items[node]!;
    const stepsEnd = items[node + 1]!;
    const end = items[node + 2]!;
    for (let at = node + NODE_HEAD; at < loopsEnd; at += 2)
      this.looping[items[at]!]! |= items[at + 1]!;
    for (let at = loopsEnd; at < stepsEnd; at += 3 + items[at + 2]!) this.note(items[at]!, at + 1);
    for (let at = stepsEnd; at < end; at += 4) {
      const value = from[(this.path[depth + 1] = items[at]!)]!;
      let child = items[at + 3]!;
      // Most forks only ever meet one value, and then need no look-up.
      if (items[at + 2] !== value) {
        child = this.childOf(items[at + 1]!, value, depth + 1, from);
        if (child !== this.unlearnt) {
          items[at + 2] = value;
          items[at + 3] = child;
        }
      }
      if (child !== this.emptyNode) this.walk(child, depth + 1, from);
    }
  }

  private note(event: number, effect: number): void {
    this.effects[event] = effect;
    this.found[event >> 5]! |= 1 << (event & 31);
  }

  /** Takes the fork's events, and stores the whole way that they go in this state. */
  private learn(fork: number, depth: number, from: Int32Array): number {
    const events: number[] = [];
    for (let at = 1; at <= this.forks.items[fork]!; at++) events.push(this.forks.items[fork + at]!);
    const hasRoom = this.children.size < MAX_BRANCHES && this.nodes.length < MAX_CELLS;
    this.fresh.length = 0;
    if (hasRoom && events.every((event) => this.take(event, depth, from)))
      return this.addNode(fork, this.path[depth]!, events, depth, from);
    for (const event of events) this.note(event, UNKNOWN);
    return this.unlearnt;
  }

  private take(event: number, depth: number, from: Int32Array): boolean {
    const start = this.fresh.length;
    const latest = this.compute(from, event, this.fresh);
    if (!latest) return false;
    this.effects[event] = this.fresh.length > start ? start : DISABLED;
    const { items, length } = latest;
    const reads = this.reads[event]!;
    for (let at = 0; at < length; at++) reads[at] = items[at]!;
    // The control is never among them, so it can mark their end.
    reads[length] = CONTROL_SLOT;
    for (let at = 0; at < depth; at++) if (reads[at] !== this.path[at + 1]) throw impure();
    return true;
  }

  private addNode(
    fork: number,
    slot: number,
    events: readonly number[],
    depth: number,
    from: Int32Array,
  ): number {
    const { nodes, effects } = this;
    const fresh = this.fresh.items;
    let node = nodes.length;
    for (let cell = 0; cell < NODE_HEAD; cell++) nodes.push(0);
    const below: { slot: number; events: number[]; fork: number }[] = [];
    const moving: number[] = [];
    for (const event of events) {
      const next = this.reads[event]![depth]!;
      if (next !== CONTROL_SLOT) {
        const others = below.find((each) => each.slot === next);
        if (others) others.events.push(event);
        else below.push({ slot: next, events: [event], fork: 0 });
      } else if (effects[event] !== DISABLED && !this.addIfUsualLoop(event, node)) {
        moving.push(event);
      }
    }
    nodes.items[node] = nodes.length;
    for (const event of moving) {
      nodes.push(event);
      const start = effects[event]!;
      for (let at = start; at < start + 2 + fresh[start + 1]!; at++) nodes.push(fresh[at]!);
    }
    nodes.items[node + 1] = nodes.length;
    for (const each of below) {
      nodes.push(each.slot);
      nodes.push((each.fork = this.addFork(each.events)));
      nodes.push(NO_VALUE);
      nodes.push(0);
    }
    nodes.items[node + 2] = nodes.length;
    if (nodes.length === node + NODE_HEAD) [nodes.length, node] = [node, this.emptyNode];
    this.children.set(fork, from[slot]!, node);
    for (const each of below) this.addNode(each.fork, each.slot, each.events, depth + 1, from);
    return node;
  }

  /** Events come in order, so those of one word follow each other. */
  private addIfUsualLoop(event: number, node: number): boolean {
    const { nodes } = this;
    const start = this.effects[event]!;
    const step = this.fresh.items[start]!;
    const usual = usualLoopOf(event);
    if (this.fresh.items[start + 1] !== 0) return false;
    if (nodes.items[usual] === NO_STEP) nodes.items[usual] = step;
    if (nodes.items[usual] !== step) return false;
    if (nodes.length === node + NODE_HEAD || nodes.items[nodes.length - 2] !== event >> 5) {
      nodes.push(event >> 5);
      nodes.push(0);
    }
    nodes.items[nodes.length - 1]! |= 1 << (event & 31);
    return true;
  }

  private addEmptyNode(): number {
    const node = this.nodes.length;
    for (let cell = 0; cell < NODE_HEAD; cell++) this.nodes.push(node + NODE_HEAD);
    return node;
  }

  private addFork(events: readonly number[]): number {
    const fork = this.forks.length;
    this.forks.push(events.length);
    for (const event of events) this.forks.push(event);
    return fork;
  }
}
