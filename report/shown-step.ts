// Which of a step's observations a report shows.
import type { Seen, ShownStep } from '../checker/witness.ts';
import { sameSeen } from './phrases.ts';
import { count, firstFew } from './plain.ts';

/** A few equal observations tell what the step did. More would bury the difference. */
const MAX_EQUAL = 4;

export interface ShortStep extends ShownStep {
  /** Stands for the equal observations that were left out. */
  readonly leftOut?: string;
}

export function shortStep(step: ShownStep): ShortStep {
  const { before, after } = step;
  if (!before || !after) return { ...step, before: few(before), after: few(after) };
  if (sameSeen(before, after) && after.length <= MAX_EQUAL) return step;
  const [onlyBefore, onlyAfter] = differing(before, after);
  const equal = before.length - onlyBefore.length;
  const side = (own: string[], other: string[]): Seen =>
    own.length === 0 && other.length > 0 && equal > 0 ? ['(nothing else)'] : few(own);
  return {
    ...step,
    before: side(onlyBefore, onlyAfter),
    after: side(onlyAfter, onlyBefore),
    leftOut: equal > 0 ? `(${count(equal, 'equal observation')})` : undefined,
  };
}

const few = (seen: Seen): Seen => seen && firstFew(seen);

function differing(before: readonly string[], after: readonly string[]): [string[], string[]] {
  const only: [string[], string[]] = [without(before, after), without(after, before)];
  if (only.flat().length > 0) return only;
  // The same observations, so only their order can differ.
  const moved = (line: string, at: number): boolean => line !== after[at];
  const [start, end] = [before.findIndex(moved), before.findLastIndex(moved) + 1];
  return [before.slice(start, end), after.slice(start, end)];
}

/** Each of `others` cancels one line, so a packet that is sent once more still shows. */
function without(lines: readonly string[], others: readonly string[]): string[] {
  const left = new Map<string, number>();
  for (const line of others) left.set(line, (left.get(line) ?? 0) + 1);
  return lines.filter((line) => {
    const times = left.get(line) ?? 0;
    left.set(line, times - 1);
    return times <= 0;
  });
}
