// Decides what to do with related postings that are not revisions of each other.
import type { Message } from './message.ts';
import { buildsOn, shareFile } from './overlap.ts';
import {
  type Part,
  type Posting,
  contentsOf,
  firstPart,
  lacksParts,
  postingsThatCollide,
} from './postings.ts';
import type { Work } from './rerolls.ts';
import { parseSubject } from './subject.ts';
import { type Thread, isSameSender } from './thread.ts';

export interface Settled {
  works: Work[];
  /** Other people's diffs in the thread, which do not stand in the way of its own patches. */
  asides: Posting[];
  /** Competing postings, of which the user must pick one. */
  rivals: Posting[];
}

const isTagged = ({ subject }: Message): boolean => parseSubject(subject).tagged;

export function settleRivals(works: Work[], thread: Thread): Settled {
  const byId = new Map<string | null, [Work, Part]>();
  for (const work of works)
    for (const { parts } of work.revisions)
      for (const part of parts.values()) byId.set(part.id, [work, part]);
  const rivals = new Set<Posting>();
  const asides = new Set<Work>();
  const compete = (...postings: Posting[]): void => postings.forEach((each) => rivals.add(each));

  for (const work of works) {
    const {
      letter: { message },
      ancestors,
    } = firstPart(work.revisions[0]!);
    const at = ancestors.findIndex((id) => byId.has(id));
    const [other, answered] = byId.get(ancestors[at] ?? '') ?? [];
    if (!other || !answered || other === work) continue;
    // A bug report may show a diff too, and is answered by the patch.
    if (isTagged(message) && !isTagged(answered.letter.message) && other.posting.total === 1) {
      asides.add(other);
      continue;
    }
    const [own, theirs] = [contentsOf(work.posting), contentsOf(other.posting)];
    const isOnTop = buildsOn(own, theirs);
    if (!isSameSender(message, answered.letter.message)) {
      if (shareFile(own, theirs) && !isOnTop) compete(other.posting, work.posting);
      else asides.add(work);
      continue;
    }
    // After a review, an author's unrelated diff may be another way, or one more patch.
    const followsReview = ancestors
      .slice(0, at)
      .some((id) => !isSameSender(message, thread.get(id) ?? message));
    if (followsReview && !isOnTop) compete(other.posting, work.posting);
  }

  // Headers can be forged into a circle, in which everyone answers someone else.
  if (asides.size === works.length) asides.clear();
  const kept = works.filter((work) => !asides.has(work));
  const postings = kept.map(({ posting }) => posting);
  for (const work of kept) compete(...work.rivals);
  for (const pair of postingsThatCollide(postings)) {
    // Local commits, given in order, may well undo and redo a change.
    if (pair.some((posting) => posting.total > 1 || firstPart(posting).id !== null))
      compete(...pair);
  }
  compete(...withOneNumberTwice(postings));
  return { works: kept, asides: [...asides].map(({ posting }) => posting), rivals: [...rivals] };
}

/** A retitled commit leaves its old file in format-patch's folder, under the same number. */
function withOneNumberTwice(postings: Posting[]): Posting[] {
  const local = postings.filter((posting) => posting.total > 1 && firstPart(posting).id === null);
  const key = (posting: Posting): string =>
    `${posting.version} ${posting.total} ${firstPart(posting).source}`;
  const broken = new Set(local.filter(lacksParts).map(key));
  const alike = local.filter((posting) => broken.has(key(posting)));
  return alike.length > broken.size ? alike : [];
}
