/** Of the first step in which an event changed nothing. Most of its other such steps are the same. */
export const usualLoopOf = (event: number): number => 2 * event;

/** Steps that lead back to their state can be half of all. Once judged, they need only be counted. */
export class Loops {
  /** How many were left out of the latest list of candidates. */
  count = 0;
  /** A bit for each event whose usual loop is left out. */
  private readonly judged: Int32Array;
  private memory = -1;

  constructor(events: number) {
    this.judged = new Int32Array((events + 31) >> 5);
  }

  /** Call it for each state. A judgement holds only for one memory of the properties. */
  start(memory: number): void {
    this.count = 0;
    if (memory === this.memory) return;
    this.memory = memory;
    for (let word = 0; word < this.judged.length; word++) this.judged[word] = 0;
  }

  leaveOut(event: number): void {
    this.judged[event >> 5]! |= 1 << (event & 31);
  }

  /** Counts those of 32 events that are left out, and gives the others. */
  sift(word: number, bits: number): number {
    let own = bits & this.judged[word]!;
    own -= (own >>> 1) & 0x55555555;
    own = (own & 0x33333333) + ((own >>> 2) & 0x33333333);
    this.count += Math.imul((own + (own >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
    return bits & ~this.judged[word]!;
  }
}
