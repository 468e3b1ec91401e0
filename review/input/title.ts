import type { MailPatch } from '../../mail/read.ts';

export function titleOf(patches: readonly MailPatch[]): string {
  const [first] = patches;
  if (!first) return 'a series without its patches';
  const title = first.subject || `a diff of ${first.files.map(({ path }) => path).join(', ')}`;
  return patches.length > 1 ? `${title}, and ${patches.length - 1} more` : title;
}
