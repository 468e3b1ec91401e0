// Takes all the steps out of a state. A search spends most of its time in this loop.
import { Loops, usualLoopOf } from '../engine/loops.ts';
import { DISABLED, UNKNOWN } from '../engine/stepper.ts';
import type { System } from '../engine/system.ts';
import type { Successors } from './successors.ts';

/** The places in a row of `latest`. */
const STEP = 0;
const MEMORY = 1;
const LABEL = 2;
const NEXT_MEMORY = 3;
const ROW = 4;

type OnLabel = (label: number, state: number, event: number) => void;

export class Expander {
  private readonly system: System;
  private readonly keepsLoops: boolean;
  private readonly onLabel: OnLabel;
  // These two are by candidate.
  private readonly events: Int32Array;
  private readonly effects: Int32Array;
  /** A row for each event, on how it was last judged. The next time is mostly the same. */
  private readonly latest: Int32Array;
  private readonly to: Int32Array;
  private readonly loops: Loops;

  /** `onLabel` hears of each label when it first comes, and perhaps again. */
  constructor(system: System, keepsLoops: boolean, onLabel: OnLabel) {
    this.system = system;
    this.keepsLoops = keepsLoops;
    this.onLabel = onLabel;
    this.events = new Int32Array(system.events.length);
    this.effects = new Int32Array(system.events.length);
    this.latest = new Int32Array(ROW * system.events.length).fill(-1);
    this.to = system.initial.slice();
    this.loops = new Loops(system.events.length);
  }

  /** Returns the number of steps, with those that lead nowhere else. */
  expand(from: Int32Array, state: number, into: Successors): number {
    const { system, events, effects, latest, keepsLoops, loops } = this;
    const { vectors, parents, labels, events: taken } = into;
    const width = from.length;
    const memory = from[width - 1]!;
    loops.start(memory);
    const candidates = system.candidates(from, events, effects, loops);
    const cells = system.effects;
    // A loop over so few costs more than the copying does.
    const unrolled = width > 4 ? 4 : 0;
    const first = from[0]!;
    const second = unrolled && from[1]!;
    const third = unrolled && from[2]!;
    const fourth = unrolled && from[3]!;
    let { count } = into;
    let steps = loops.count;
    for (let at = 0; at < candidates; at++) {
      const event = events[at]!;
      const effect = effects[at]!;
      const row = event * ROW;
      const start = count * width;
      if (effect === UNKNOWN) {
        if (!this.takeStep(from, state, event)) continue;
        vectors.set(this.to, start);
      } else {
        if (latest[row + STEP] !== cells[effect] || latest[row + MEMORY] !== memory)
          this.remember(system.labelOf(memory, cells[effect]!, event), memory, state, event);
        const nextMemory = latest[row + NEXT_MEMORY]!;
        const end = effect + 2 + cells[effect + 1]!;
        if (end === effect + 2 && nextMemory === memory && !keepsLoops) {
          if (effect === usualLoopOf(event)) loops.leaveOut(event);
          steps++;
          continue;
        }
        if (unrolled) {
          vectors[start] = first;
          vectors[start + 1] = second;
          vectors[start + 2] = third;
          vectors[start + 3] = fourth;
        }
        for (let slot = unrolled; slot < width - 1; slot++) vectors[start + slot] = from[slot]!;
        for (let cell = effect + 2; cell < end; cell += 2)
          vectors[start + cells[cell]!] = cells[cell + 1]!;
        vectors[start + width - 1] = nextMemory;
      }
      parents[count] = state;
      taken[count] = event;
      if (keepsLoops) labels[count] = latest[row + LABEL]!;
      count++;
      steps++;
    }
    into.count = count;
    into.end = state + 1;
    return steps;
  }

  private takeStep(from: Int32Array, state: number, event: number): boolean {
    const label = this.system.step(from, event, this.to);
    if (label !== DISABLED) this.remember(label, from.at(-1)!, state, event);
    return label !== DISABLED;
  }

  private remember(label: number, memory: number, state: number, event: number): void {
    const { steps, memories } = this.system.stepJudge;
    const row = event * ROW;
    this.latest[row + STEP] = steps.items[label]!;
    this.latest[row + MEMORY] = memory;
    this.latest[row + LABEL] = label;
    this.latest[row + NEXT_MEMORY] = memories.items[label]!;
    this.onLabel(label, state, event);
  }
}
