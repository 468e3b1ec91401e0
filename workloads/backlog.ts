// Cases that wait for their turn. A boot ends when its kernel dies, and the cases behind that one wait again.
import type { Outcome } from '../kernel/guest/console-log.ts';
import { type Guest, NOT_RUN } from '../kernel/guest/guest.ts';
import { allFinished } from '../kernel/host/all-finished.ts';
import type { Written } from '../kernel/script/written.ts';
import type { Both } from './workload.ts';

export const MOST_SET_ASIDE = 0.1;

/** Whether so many cases were set aside that no pass can stand. One may be, if it is not the only one. */
export const areTooMany = (setAside: number, begun: number): boolean =>
  setAside > Math.max(MOST_SET_ASIDE * begun, Number(begun > 1));

export class Backlog<Case> {
  private cases: readonly Case[];

  constructor(cases: readonly Case[] = []) {
    this.cases = cases;
  }

  get size(): number {
    return this.cases.length;
  }

  add(cases: readonly Case[]): void {
    this.cases = [...this.cases, ...cases];
  }

  /** They stay in the backlog until they are done. */
  next(most: number): Case[] {
    return this.cases.slice(0, most);
  }

  /** Takes out those of the next cases that both kernels began, and gives their places among them. */
  done(outcomes: readonly Both<Outcome | undefined>[]): number[] {
    const waits = outcomes.map(({ before, after }) => before === NOT_RUN || after === NOT_RUN);
    this.cases = this.cases.filter((_, at) => waits[at] ?? true);
    return [...waits.keys()].filter((at) => !waits[at]);
  }
}

/** Both kernels get the same boots, so that all which depends on a boot's history is the same too. */
export async function runOnBoth(
  guests: Both<Guest>,
  scripts: readonly Written[],
): Promise<Both<Outcome>[]> {
  const [before, after] = await allFinished([
    guests.before.with({ stopsAtDeath: true }).run(scripts),
    guests.after.with({ stopsAtDeath: true }).run(scripts),
  ]);
  return scripts.map((_, at) => ({ before: before[at]!, after: after[at]! }));
}

export const hasCrash = ({ before, after }: Both<Outcome | undefined>): boolean =>
  [before, after].some((outcome) => outcome?.crashes.length);
