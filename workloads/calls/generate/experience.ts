// Learns from the kernel's answers which optional fields a call needs, and which it refuses.
// A specification lists what may be sent, but not what makes a request valid.
import type { Step } from '../values/value.ts';

interface Tally {
  tries: number;
  successes: number;
}

const NEVER_TRIED: Tally = { tries: 0, successes: 0 };
/** What seldom works is still tried. */
const LEAST_WEIGHT = 0.15;
const [LEAST_ODDS, MOST_ODDS] = [0.08, 30];

export class Experience {
  private readonly tallies = new Map<string, Tally>();
  private readonly pending = new WeakMap<Step, readonly string[]>();
  private readonly failed = new WeakSet<Step>();
  private readonly variants = new WeakSet<Step>();

  /** `choices` name each struct that the step has, and each field and value that was chosen for it. */
  expect(step: Step, choices: readonly string[]): void {
    this.pending.set(step, choices);
  }

  /** A step counts once, though many traces may share it. */
  learn(step: Step, hasSucceeded: boolean): void {
    if (hasSucceeded) this.failed.delete(step);
    else this.failed.add(step);
    for (const choice of new Set(this.pending.get(step))) {
      const { tries, successes } = this.tallies.get(choice) ?? NEVER_TRIED;
      this.tallies.set(choice, { tries: tries + 1, successes: successes + Number(hasSucceeded) });
    }
    this.pending.delete(step);
  }

  hasFailed(step: Step): boolean {
    return this.failed.has(step);
  }

  /** It is one of many tries at an earlier step, so its trace can do without it. */
  noteVariant(step: Step): void {
    this.variants.add(step);
  }

  /** Whether a child of its trace may leave it out. */
  isSpare(step: Step): boolean {
    return this.failed.has(step) || this.variants.has(step);
  }

  /** For one of several alternatives. */
  weightOf(choice: string): number {
    const { tries, successes } = this.tallies.get(choice) ?? NEVER_TRIED;
    return Math.max((successes + 1) / (tries + 1), LEAST_WEIGHT);
  }

  /** How much likelier a call is to succeed with this field of the struct than without it. */
  oddsOf(field: string, struct: string): number {
    const [own = NEVER_TRIED, all] = [this.tallies.get(field), this.tallies.get(struct)];
    if (!all?.successes) return 1;
    const usual = all.successes / all.tries;
    const rate = (successes: number, tries: number): number => (successes + usual) / (tries + 1);
    const without = rate(all.successes - own.successes, all.tries - own.tries);
    const odds = (rate(own.successes, own.tries) / without) ** 1.5;
    return Math.min(Math.max(odds, LEAST_ODDS), MOST_ODDS);
  }
}
