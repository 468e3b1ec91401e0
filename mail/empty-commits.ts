// A commit that changes nothing still takes a number in its series.
import type { Letter } from './message.ts';
import { type Part, type Posting, firstPart, haveOneSender, lacksParts } from './postings.ts';
import { parseSubject } from './subject.ts';
import { quotesAnother } from './thread.ts';

const SIGN_OF_A_DIFF = /^(?:---|diff -|@@ | \d+ files? changed)|attach|scrubbed/im;

/** Without `--always`, format-patch writes an empty file for it, whose name is all that we have. */
export function letterOfEmptyFile(input: string): Letter | undefined {
  const [, version = 1, number, title] =
    /(?:^|\/)(?:v(\d+)-)?(\d{4})-([^/]*)\.patch$/.exec(input) ?? [];
  if (number === undefined) return undefined;
  const subject = `[PATCH v${version} ${Number(number)}/0] ${title}`;
  const none = {
    messageId: null,
    from: null,
    inReplyTo: null,
    date: null,
    to: [],
    cc: [],
    references: [],
  };
  return {
    message: { ...none, subject, followUp: false, body: '' },
    place: { input },
    patches: [],
  };
}

/** Tells an empty commit from a patch that lost its diff in transit. */
export function isEmptyCommit({ message, patches, problem }: Letter): boolean {
  if (patches.length > 0 || problem) return false;
  const { followUp, prefixed, tagged, index, total } = parseSubject(message.subject);
  const isPart = tagged && index > 0 && total !== 1 && !followUp && !prefixed;
  return isPart && !SIGN_OF_A_DIFF.test(message.body) && !quotesAnother(message);
}

/** An empty commit only ever fills a hole, since a reply that lost its "Re:" looks much the same. */
export function fillWithEmptyCommits(postings: Posting[], letters: Letter[]): Part[] {
  const key = (version: number, relative: string | null | undefined): string =>
    `${Math.floor(version)} ${relative ?? ''}`;
  const open = new Map<string, Posting>();
  for (const posting of postings.filter(lacksParts)) {
    for (const { id, ancestors } of posting.parts.values())
      for (const relative of [id, ancestors[0]]) open.set(key(posting.version, relative), posting);
  }
  if (open.size === 0) return [];
  return letters.filter(isEmptyCommit).flatMap((letter) => {
    const { subject, messageId: id, inReplyTo } = letter.message;
    const { title, version, index, total } = parseSubject(subject);
    const posting =
      (id !== null && open.get(key(version, id))) || open.get(key(version, inReplyTo));
    if (!posting || posting.parts.has(index) || ![0, posting.total].includes(total)) return [];
    const sibling = firstPart(posting);
    const part = { ...sibling, letter, patches: [], title, index, id };
    if (index > posting.total || !haveOneSender(part, sibling)) return [];
    posting.parts.set(index, part);
    return [part];
  });
}
