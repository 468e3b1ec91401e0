// b4's review app pipes in one part at a time, in a tree where the whole series is already applied.
// Its tracking file leads to the commit that the part belongs on.
import { z } from 'zod';
import { UsageError } from '../../checker/errors.ts';
import { Repository } from '../../kernel/tree/git.ts';
import { findCommit, messageOf } from '../../kernel/tree/revisions.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import type { MailPatch } from '../../mail/read.ts';
import { parseSubject } from '../../mail/subject.ts';
import { parseSavedJson, validated } from '../saved/saved-trace.ts';

const trackingFile = z.object({
  series: z.object({
    'change-id': z.string().nullish(),
    'base-commit': z.string().nullish(),
    'prerequisite-commits': z.array(z.string()).nullish(),
    'first-patch-commit': z.string().nullish(),
  }),
  patches: z
    .array(z.object({ 'header-info': z.object({ msgid: z.string().nullish() }).nullish() }))
    .nullish(),
});

export type Tracking = z.infer<typeof trackingFile>;

export function parseTracking(text: string, name: string): Tracking {
  return validated(trackingFile, parseSavedJson(text, name), name, "b4's tracking file");
}

/** The commit that has the series' base, its prerequisites and the parts before this one. */
export function commitBefore(
  patch: Pick<MailPatch, 'messageId' | 'subject' | 'index'>,
  { series, patches }: Tracking,
  tree: KernelTree,
): string {
  const git = new Repository(tree.path);
  const problem = git.problem();
  if (problem) throw new UsageError(`b4's series is in a git checkout, and ${problem}`);
  const first = series['first-patch-commit'];
  const name = first
    ? `${first}^`
    : (series['prerequisite-commits']?.at(-1) ?? series['base-commit']);
  const base = name ? findCommit(tree, name) : undefined;
  if (!base) {
    throw new UsageError(
      `${tree.path} lacks the base of b4's series. Pass the repository that b4 works in, as --tree .`,
    );
  }
  const ids = (patches ?? []).flatMap((each) => each['header-info']?.msgid ?? []);
  const place = ids.findIndex((id) => id.replaceAll(/[<>]/g, '') === patch.messageId);
  if ((place < 0 ? patch.index - 1 : place) === 0) return base;
  if (place < 0 && ids.length > 0)
    throw new UsageError('This part is not of the revision that b4 has checked out.');

  const tip = findCommit(tree, `refs/heads/b4/review/${series['change-id']}`) ?? 'HEAD';
  const commits = git.lines('rev-list', '--reverse', '--first-parent', `${base}..${tip}`, '--');
  const isNamesake = (commit: string | undefined): boolean =>
    commit !== undefined && parseSubject(messageOf(git, commit).subject).title === patch.subject;
  // A maintainer may have dropped parts, or reworded them. b4's own commit ends the branch.
  const inPlace = commits[place < 0 ? patch.index - 1 : place];
  const isWhole = commits.length === ids.length + 1;
  const own = isNamesake(inPlace) ? inPlace : (commits.find(isNamesake) ?? (isWhole && inPlace));
  if (!own) throw new UsageError(`b4's review branch has no commit for "${patch.subject}".`);
  return commits[commits.indexOf(own) - 1] ?? base;
}
