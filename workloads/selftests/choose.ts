// The order in which selftests are tried on a change.
import type { Selftest } from './catalogue.ts';

/** What is known of a test before it runs. */
export interface Candidate {
  readonly test: Selftest;
  /** From 0 to 1. */
  readonly relevance: number;
  /** Of one run, if it has run before. */
  readonly seconds?: number;
  /** The changed lines that it runs, if it has run on this very kernel. */
  readonly lines?: readonly string[];
  /** Whether it entered a changed function, if it has run on this kernel or an earlier one. */
  readonly reaches?: boolean;
}

/** Below this, words alone are no reason to run a test. */
export const LEAST_RELEVANCE = 0.12;
const USUAL_SECONDS = 20;

export const costOf = ({ seconds = USUAL_SECONDS }: Candidate): number => seconds;

/**
 * First the cheapest that together run the changed lines. Then the others that reach the change, or
 * may: to run a line is not to check it, and a test about that code is likelier to.
 */
export function inOrder(all: readonly Candidate[]): Candidate[] {
  const worth = (candidate: Candidate): number =>
    ((0.05 + candidate.relevance) ** 2 *
      (candidate.lines?.length ? 4 : candidate.reaches ? 2 : 1)) /
    Math.sqrt(2 + costOf(candidate));
  const left = all
    .filter(({ reaches, relevance }) => reaches ?? relevance >= LEAST_RELEVANCE)
    .sort((a, b) => worth(b) - worth(a));
  const [cover, covered] = [[] as Candidate[], new Set<string>()];
  const gain = (candidate: Candidate): number =>
    (candidate.lines ?? []).filter((line) => !covered.has(line)).length / (2 + costOf(candidate));
  for (;;) {
    const best = left.reduce<Candidate | undefined>(
      (a, b) => (gain(b) > (a ? gain(a) : 0) ? b : a),
      undefined,
    );
    if (!best) return [...cover, ...left.filter((each) => !cover.includes(each))];
    cover.push(best);
    for (const line of best.lines!) covered.add(line);
  }
}
