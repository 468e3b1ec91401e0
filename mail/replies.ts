// Tells a thread's own patches from the diffs in its replies and in robots' notices. A reply's
// prefix may be in any language or stripped, so this goes by thread, sender and content.
import { fingerprint } from './fingerprint.ts';
import type { Message } from './message.ts';
import { type Part, haveOneSender, isQuote, pointVersion, timeOf } from './postings.ts';
import { type Subject, parseSubject } from './subject.ts';
import { type Thread, isSameSender, quotesAnother } from './thread.ts';

export interface SortedParts {
  posted: Part[];
  /** The diffs of replies. */
  suggestions: Part[];
  /** Such as "applied to the tree", with the diff again. */
  notices: Part[];
}

export function sortOutReplies(all: Part[], thread: Thread): SortedParts {
  const byId = new Map(all.map((part) => [part.id, part]));
  const hasParts = new Set(
    all.filter(({ index }) => index > 0).map(({ ancestors }) => ancestors[0]),
  );
  const subjects = new Map<Message, Subject>();
  const subjectOf = (message: Message): Subject => {
    if (!subjects.has(message)) subjects.set(message, parseSubject(message.subject));
    return subjects.get(message)!;
  };
  const heading = (message: Message): string => {
    const { title, version, dotted, index, total } = subjectOf(message);
    return JSON.stringify([title, version, dotted, index, total]);
  };
  const firstUnder = new Map<string, Message>();
  for (const {
    letter: { message },
  } of all.toReversed()) {
    if (!message.followUp && !subjectOf(message).prefixed)
      firstUnder.set(heading(message), message);
  }

  const isReply = (part: Part): boolean => {
    const { message } = part.letter;
    const { followUp, prefixed, tagged } = subjectOf(message);
    const answered = part.ancestors
      .map((id) => byId.get(id))
      .find((each) => each && !each.letter.message.followUp);
    if (followUp) return !(answered && isNextRevision(part, answered, thread));

    const own = heading(message);
    const echoed = part.ancestors
      .map((id) => thread.get(id))
      .findLast((each) => each && heading(each) === own);
    if (echoed) {
      if (prefixed || !isSameSender(message, echoed) || quotesAnother(message)) return true;
      // Otherwise the author is resending the patch, or replying under the same subject.
      return part.index === 0
        ? !hasParts.has(part.id ?? '')
        : isFormal(echoed) && !isFormal(message);
    }
    const namesake = firstUnder.get(own);
    if (namesake && namesake !== message && (prefixed || quotesAnother(message))) return true;
    if (!answered)
      return part.ancestors.length > 0 && (prefixed || !tagged) && quotesAnother(message);
    const wasTagged = subjectOf(answered.letter.message).tagged;
    return (
      !tagged && part.total === 1 && (wasTagged || !isSameSender(message, answered.letter.message))
    );
  };

  const replies = new Set(all.filter((part) => !isQuote(part) && isReply(part)));
  const others = all.filter((part) => !replies.has(part));
  const notices = new Set(findNotices(others, subjectOf));
  return {
    posted: others.filter((part) => !notices.has(part)),
    suggestions: [...replies].filter(({ index }) => index > 0),
    notices: [...notices],
  };
}

/** An author may send it as a plain reply, with a new version in its subject or below scissors. */
function isNextRevision(part: Part, answered: Part, thread: Thread): boolean {
  const parent = thread.get(part.ancestors[0]);
  if (!parent || !isSameSender(part.letter.message, answered.letter.message)) return false;
  // A parent that already has this version is a review of a revision that is not in the input.
  const { version, dotted } = parseSubject(parent.subject);
  return part.version > Math.max(answered.version, dotted ? pointVersion(dotted) : version);
}

/** Whether it is laid out as a commit. */
function isFormal({ body }: Message): boolean {
  return /^(?:---\s*$|Signed-off-by:)/m.test(body);
}

/** Mail that repeats someone else's patch, and is no new posting of it. */
function findNotices(parts: Part[], subjectOf: (message: Message) => Subject): Part[] {
  const mails = parts.filter(({ id, patches }) => id !== null && patches.length > 0);
  if (mails.length < 2) return [];
  const isTagged = ({ letter }: Part): boolean => subjectOf(letter.message).tagged;
  const diffs = new Map(
    mails.map((part) => [part, fingerprint(part.patches.flatMap(({ files }) => files))]),
  );
  /** By title and by diff, the earliest. */
  const originals = new Map<string, Part>();
  for (const part of mails
    .filter(isTagged)
    .sort((a, b) => timeOf(a) - timeOf(b) || 0)
    .reverse())
    originals.set(part.title, part).set(diffs.get(part)!, part);
  const seriesOf = ({ version, total }: Part): string => `${version} ${total}`;
  const sizes = new Map<string, number>();
  for (const part of mails) sizes.set(seriesOf(part), (sizes.get(seriesOf(part)) ?? 0) + 1);

  return mails.filter((part) => {
    const repeats = (mark: string | undefined): Part | undefined => {
      const original = mark ? originals.get(mark) : undefined;
      return original && !haveOneSender(part, original) ? original : undefined;
    };
    const original = repeats(diffs.get(part));
    if (!isTagged(part)) {
      const cited = /"(.+)"/.exec(part.letter.message.subject.slice(0, 300))?.[1];
      return Boolean(original ?? repeats(part.title) ?? repeats(cited));
    }
    // Such as a backport's [PATCH 6.1 12/80], without the rest of its eighty.
    const standsAlone = part.total === 1 || sizes.get(seriesOf(part)) === 1;
    return original !== undefined && part.version <= original.version && standsAlone;
  });
}
