// What a review says of its selftests, besides findings.
import type { Finding, TestAccount } from '../../checker/comparison.ts';
import type { Witness } from '../../checker/witness.ts';
import type { Both } from '../workload.ts';
import type { Selftest } from './catalogue.ts';
import { countOf } from './results.ts';
import type { SelftestRun } from './runner.ts';

/** What the judge made of one test. */
export interface Outcome {
  readonly finding?: Finding;
  readonly difference?: Witness;
  /** Whether the kernels differed in its first run. */
  readonly hasDiffered: boolean;
}

const MOST_NAMED = 4;
export const CUT_SHORT = 'it did not run to its end';

/** Whether a test that came with the series shows its fix. `lines` is how many changed lines it ran. */
export function ownTestNote(
  { name }: Selftest,
  { before, after }: Both<SelftestRun>,
  { finding, difference, hasDiffered }: Outcome,
  lines: number,
): string {
  const about = `The series' test ${name}`;
  const ran =
    lines > 0 ? `runs ${lines} of the changed lines` : 'was not seen to run a changed line';
  if (finding?.change === 'broken') return `${about} passes without the patch, and fails with it.`;
  if (finding)
    return lines > 0
      ? `${about} shows the fix: it fails before, passes after, and ${ran}.`
      : `${about} fails before and passes after, but ${ran}.`;
  if (difference) return `${about} is skipped on one kernel and passes on the other, and ${ran}.`;
  if (after.useless ?? before.useless)
    return `${about} shows nothing here. ${after.useless ? `With the patch it ${after.useless}` : `Without the patch it ${before.useless}`}.`;
  if (hasDiffered) return `${about} differed between the kernels, but that was not confirmed.`;
  if (after.end === 'cut short')
    return `${about} was cut short, and shows no fix up to there. A larger --budget gives it longer.`;
  const failing = countOf(after, 'fail') > 0 || (typeof after.end === 'number' && after.end !== 0);
  return failing || typeof after.end !== 'number'
    ? `${about} does not show a fix: it passes only in part, and alike on both kernels.`
    : `${about} does not show a fix: it passes on both kernels, and ${ran}.`;
}

export function notesOn(accounts: readonly TestAccount[]): string[] {
  const list = (status: TestAccount['status']): string => {
    const all = accounts
      .filter((each) => each.status === status)
      .map(({ name, why }) => (why?.includes(CUT_SHORT) ? `${name} (cut short)` : name));
    const more = all.length - MOST_NAMED;
    return all.slice(0, MOST_NAMED).join(', ') + (more > 0 ? ` and ${more} more` : '');
  };
  const parts = [
    list('compared') && `Selftests that ran on both kernels: ${list('compared')}.`,
    list('counts for nothing') &&
      `Selftests that do not pass here without the patch, and count for nothing: ${list('counts for nothing')}.`,
    list('left out') && `Selftests left out: ${list('left out')}.`,
  ].filter(Boolean);
  return parts.length > 0 ? [parts.join(' ')] : [];
}
