// A review's work is counted from what its guests do, and never by the clock, so that one seed gives
// one verdict on any machine. The unit is about a second of one core.

/** The part of a share that each kind of work must leave for those after it. */
const RESERVED = { search: 1 / 2, cases: 1 / 3, shrinking: 1 / 10, repeats: 0 };

/**
 * One workload's part of the budget. The parts are fixed before anything runs, so what a workload
 * may do depends neither on how fast the others are, nor on whether they run in the same shard.
 */
export class Share {
  /** The place of its boots in the queue. The highest goes first. */
  priority = 0;
  private readonly milliseconds: number;
  private spent = 0;

  constructor(seconds: number) {
    this.milliseconds = seconds * 1000;
  }

  get secondsLeft(): number {
    return (this.milliseconds - this.spent) / 1000;
  }

  /** Whole milliseconds add up to the same sum in any order. */
  charge(seconds: number): void {
    this.spent += Math.round(seconds * 1000);
  }

  allows(work: keyof typeof RESERVED): boolean {
    return this.spent < this.milliseconds * (1 - RESERVED[work]);
  }
}
