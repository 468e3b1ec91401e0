// What an older revision leaves behind must not make a whole series look incomplete.
import {
  type Part,
  type Posting,
  firstPart,
  haveOneSender,
  lacksParts,
  patchParts,
  timeOf,
} from './postings.ts';

/** How many complete postings a leftover is compared with, so that a huge input stays linear. */
const NEIGHBOURS = 50;

/** Puts a cover letter that has no parts with those that follow it. Their own count is believed. */
export function joinStaleCovers(postings: Posting[]): { postings: Posting[]; stale: Part[] } {
  const uncovered = postings.filter(({ parts }) => !parts.has(0));
  const byParent = new Map(uncovered.map((posting) => [firstPart(posting).ancestors[0], posting]));
  const byPosition = new Map(uncovered.map((posting) => [firstPart(posting).position, posting]));
  const stale: Part[] = [];
  const kept = postings.filter((posting) => {
    const cover = posting.parts.get(0);
    if (!cover || posting.parts.size > 1) return true;
    const next = byPosition.get(cover.position + 1);
    const unthreaded = next?.version === cover.version && firstPart(next).ancestors.length === 0;
    const own = (cover.id !== null && byParent.get(cover.id)) || (unthreaded && next);
    // Some senders write the version on the cover letter only.
    if (!own || own.parts.has(0) || ![1, cover.version].includes(own.version)) return true;
    if (!haveOneSender(cover, firstPart(own))) return true;
    own.parts.set(0, cover);
    own.version = cover.version;
    if (cover.total !== own.total) stale.push(cover);
    return false;
  });
  return { postings: kept, stale };
}

/** Drops pieces of an older revision that lie beside a whole newer one, as in a reused folder. */
export function withoutLeftovers(postings: Posting[]): Posting[] {
  const whole = postings.filter((posting) => !lacksParts(posting)).slice(-NEIGHBOURS);
  return postings.filter(
    (piece) => !lacksParts(piece) || !whole.some((each) => isLeftOverFrom(piece, each)),
  );
}

function isLeftOverFrom(piece: Posting, whole: Posting): boolean {
  const [old, fresh] = [firstPart(piece), firstPart(whole)];
  if (piece.version > whole.version || timeOf(old) > timeOf(fresh) || !haveOneSender(old, fresh))
    return false;
  // One part of another series may be passed on purpose, to go with this one.
  const isTail = patchParts(piece).at(-1)?.index === piece.total && piece.total > whole.total;
  if (old.source !== fresh.source && !isTail) return false;
  if (piece.version < whole.version) return true;
  // Without a version, only the files of format-patch tell: a new run overwrites the first part.
  const isLocal = old.id === null && fresh.id === null && whole.total > 1;
  return (
    piece.total !== whole.total &&
    (isLocal ? !piece.parts.has(1) : timeOf(old) < timeOf(fresh) && isTail && whole.total > 1)
  );
}
