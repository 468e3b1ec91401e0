import { SubjectComparison } from '../checker/compare-subjects.ts';
import { mergeComparisons, verdictOf } from '../checker/comparison.ts';
import type { KernelTree } from '../kernel/tree.ts';
import { applyPatches } from '../mail/apply.ts';
import type { MailPatch } from '../mail/read.ts';
import type { Entry } from './catalogue.ts';
import { kernelSubject } from './kernel-subject.ts';
import { landmarksOf } from './landmarks.ts';
import { Lab, runnable } from './lab.ts';
import type { Options } from './options.ts';
import { type Result, noVerdict } from './result.ts';
import { titleOf } from './recognise.ts';

/** Builds the tree with and without the patches, and compares the two kernels. */
export async function reviewOnKernel(
  patches: MailPatch[],
  tree: KernelTree,
  entries: readonly Entry[],
  options: Options,
): Promise<Result> {
  const title = titleOf(patches);
  const application = applyPatches(patches, (path) => tree.read(path));
  if (!application.applied) return noVerdict('not-applied', title, application.reason);
  const about = { kernel: tree.version, applied: application.precision };

  const lab = new Lab(options);
  const before = await lab.build(tree);
  if (!before.ok) {
    const reason = 'The tree does not build, even without the patch.';
    return { ...noVerdict('build-failed', title, reason), ...about, log: before.errors };
  }
  const after = await lab.build(tree, application.edits);
  if (!after.ok) {
    const reason = 'The tree builds without the patch, but not with it.';
    return { ...noVerdict('build-failed', title, reason), ...about, log: after.errors };
  }

  const guests = { before: lab.guest(before.kernel), after: lab.guest(after.kernel) };
  const contests = runnable(entries, [before.kernel, after.kernel]).driven.map(
    (entry) =>
      new SubjectComparison({
        ...entry,
        suite: lab.suite(entry),
        landmarks: () => landmarksOf(entry, options),
        before: kernelSubject(guests.before, entry.driver),
        after: kernelSubject(guests.after, entry.driver),
      }),
  );
  lab.progress('running the traces on both kernels');
  await Promise.all(contests.map((contest) => contest.runSuite()));
  lab.progress('shrinking and repeating what they showed');
  const comparison = mergeComparisons(await Promise.all(contests.map((each) => each.conclude())));
  const result = { evidence: 'kernel' as const, title, ...about, ...comparison, notes: [] };
  const verdict = verdictOf(comparison);
  if (verdict !== 'unchanged') return { verdict, ...result };
  const reason = 'No difference was seen, but nothing shows that the changed code ran.';
  return { verdict: 'not-covered', reason, ...result };
}
