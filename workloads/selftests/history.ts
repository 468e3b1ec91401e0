// What each selftest did when it last ran on an unpatched kernel. It guides the choice, and judges nothing.
import { join } from 'node:path';
import type { BuiltKernel } from '../../kernel/build/build.ts';
import { workspaceName } from '../../kernel/build/profile.ts';
import { readPacked, writePacked } from '../../kernel/cache/cache.ts';
import { digest } from '../../kernel/cache/digest.ts';
import { type Counts, forEachCount } from '../../kernel/coverage/counts.ts';
import type { Guest } from '../../kernel/guest/guest.ts';
import type { Selftest } from './catalogue.ts';
import { isSkipped } from './results.ts';
import type { SelftestRun } from './runner.ts';

export interface Memory {
  /** Of the kernel and the test's files. With another, only `seconds` and `entered` are of use. */
  readonly key: string;
  readonly seconds: number;
  readonly useless?: string;
  readonly skips: boolean;
  readonly counts: Counts;
  /** The functions that it ran, by gcc's numbers for them, which outlast a change of base. */
  readonly entered: readonly number[];
}

const FORMAT = 2;

function pathOf({ kernel, resources }: Guest, { name }: Selftest): string {
  const series = workspaceName(kernel.version, kernel.profile);
  return join(resources.cache, 'runs', digest(`selftest ${FORMAT} ${series} ${name}`));
}

/** A record that is missing or damaged only means that the test is chosen by its name. */
export const recall = (guest: Guest, test: Selftest): Memory | undefined =>
  readPacked<Memory>(pathOf(guest, test));

export function remember(
  guest: Guest,
  test: Selftest,
  key: string,
  run: SelftestRun,
): Promise<void> {
  const { seconds, useless, allCounts: counts } = run;
  const memory: Memory = {
    key,
    seconds,
    useless,
    skips: isSkipped(run),
    counts,
    entered: enteredIn(guest.kernel, counts),
  };
  return writePacked(guest.resources.cache, pathOf(guest, test), memory);
}

function enteredIn({ counted }: BuiltKernel, counts: Counts): number[] {
  const functions = Object.values(counted)
    .flatMap(({ counters }) => Object.entries(counters))
    .map(([ident, [first, count]]) => ({ ident: Number(ident), end: first + count }))
    .sort((a, b) => a.end - b.end);
  const entered = new Set<number>();
  let at = 0;
  forEachCount(counts, functions.at(-1)?.end ?? 0, (counter) => {
    while (counter >= functions[at]!.end) at++;
    entered.add(functions[at]!.ident);
  });
  return [...entered];
}
