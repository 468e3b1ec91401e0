// Handles patches left over from an older revision. They must not replace a newer patch, or make a
// complete series look incomplete.
import { collide } from './overlap.ts';
import {
  type Part,
  type Posting,
  contentsOf,
  firstPart,
  haveOneSender,
  isRfc,
  lacksParts,
  patchParts,
  timeOf,
} from './postings.ts';

/** How many complete postings a leftover is compared with, so that a huge input stays linear. */
const NEIGHBOURS = 50;
/** Mails dated this close together were sent by one git send-email. */
const ONE_SENDING_MS = 10 * 60_000;

/** Joins a cover letter that has no patches to the patches after it, and trusts their count. */
export function joinStaleCovers(postings: Posting[]): { postings: Posting[]; stale: Part[] } {
  // Where several answer one cover letter, the highest version is the last, and stays in the map.
  const uncovered = postings
    .filter(({ parts }) => !parts.has(0))
    .sort((a, b) => a.version - b.version);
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

/**
 * Whether a lower version only went out with the higher one, as an old file does with
 * `git send-email *.patch`. Its later date then does not mean that the versions started again.
 */
export function isSentAlong(lower: Posting, higher: Posting): boolean {
  if (lower.version >= higher.version) return false;
  const [old, fresh] = [firstPart(lower), firstPart(higher)];
  const ids = new Set([...higher.parts.values()].map(({ id }) => id));
  const isPiece = lacksParts(lower) && old.index > 0;
  if (isPiece && old.ancestors.some((id) => ids.has(id))) return true;
  if (isRfc(higher) && !isRfc(lower) && (!isPiece || old.index === 1)) return false;
  const isClose = Math.abs(timeOf(old) - timeOf(fresh)) < ONE_SENDING_MS;
  const parent = old.ancestors[0];
  if (parent !== undefined && ids.has(parent)) return true;
  return isClose && (isPiece || (parent !== undefined && parent === fresh.ancestors[0]));
}

function isLeftOverFrom(piece: Posting, whole: Posting): boolean {
  const [old, fresh] = [firstPart(piece), firstPart(whole)];
  if (piece.version > whole.version || !haveOneSender(old, fresh)) return false;
  if (isSentAlong(piece, whole)) return true;
  if (timeOf(old) > timeOf(fresh)) return false;
  if (piece.version < whole.version && collide(contentsOf(piece), contentsOf(whole))) return true;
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
