// Random choices, and numbers that favour the edges.
import type fc from 'fast-check';

const USUAL_SIZES = [0, 1, 10, 100, 100, 500, 1000, 1000, 1400, 2000, 3000, 5000, 10_000, 30_000];
/** What fills an MTU or an IP packet, with each usual set of headers, and more than a buffer holds. */
const LIMITS = [536, 1232, 1280, 1448, 1452, 1460, 1472, 1500, 4096, 65_507, 65_535, 200_000];

export class Dice {
  /** Numbers from the change, and from the trace so far. */
  familiar: readonly number[] = [];
  private readonly random: fc.Random;

  constructor(random: fc.Random) {
    this.random = random;
  }

  int(min: number, max: number): number {
    return this.random.nextInt(min, max);
  }

  chance(share: number): boolean {
    return this.int(0, 9999) < share * 10_000;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.int(0, items.length - 1)]!;
  }

  /** From `favoured` with that chance, if it has any. */
  prefer<T>(share: number, favoured: readonly T[], others: readonly T[]): T {
    return this.pick(
      favoured.length > 0 && (others.length === 0 || this.chance(share)) ? favoured : others,
    );
  }

  weighted<T>(choices: readonly (readonly [weight: number, choice: T])[]): T {
    let left =
      (this.int(0, 2 ** 30) / (2 ** 30 + 1)) * choices.reduce((sum, [weight]) => sum + weight, 0);
    return (choices.find(([weight]) => (left -= weight) < 0) ?? choices.at(-1)!)[1];
  }

  maybe<T>(share: number, make: () => T): T | undefined {
    return this.chance(share) ? make() : undefined;
  }

  some<T>(min: number, max: number, make: () => T): T[] {
    return Array.from({ length: this.int(min, max) }, make);
  }

  /** The number itself, or one to either side of it. */
  about(number: number): number {
    return Math.min(Math.max(number + this.pick([0, 0, -1, 1]), -(2 ** 31)), 2 ** 32 - 1);
  }

  edge(): number {
    return this.weighted<() => number>([
      [4, () => this.int(0, 8)],
      [3, () => this.pick([-1, -1, -1, -2, -(2 ** 31), 2 ** 31 - 1])],
      [2, () => this.about(2 ** this.int(3, 17))],
      [2, () => this.pick([10, 20, 100, 100, 200, 500, 1000, 1000, 5000, 30_000])],
      [
        1,
        () =>
          this.some(2, 6, () => 1 << this.int(0, this.pick([3, 12, 18]))).reduce((a, b) => a | b),
      ],
      [this.familiar.length > 0 ? 3 : 0, () => this.about(this.pick(this.familiar))],
    ])();
  }

  size(): number {
    const familiar = this.familiar.filter((number) => number > 1 && number < 70_000);
    const multiple = (): number =>
      this.pick(familiar) *
      this.prefer(
        0.4,
        familiar.filter((number) => number <= 1024),
        [1, 1, 2, 3, 8, 16, 32, 64, 128],
      );
    return this.weighted<() => number>([
      [10, () => this.pick(USUAL_SIZES)],
      [2, () => this.about(this.pick(LIMITS))],
      [1, () => this.int(0, 64)],
      [0.3, () => -100],
      [familiar.length > 0 ? 4 : 0, () => Math.min(this.about(multiple()), 250_000)],
    ])();
  }
}
