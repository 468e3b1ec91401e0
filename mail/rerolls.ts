// Finds the revisions of one series, and assembles the newest.
import { createHash } from 'node:crypto';
import { isSentAlong } from './leftovers.ts';
import { collide, shareFile } from './overlap.ts';
import {
  type Part,
  type Posting,
  contentsOf,
  firstPart,
  haveOneSender,
  isRfc,
  lacksParts,
  patchParts,
  postingsThatCollide,
  timeOf,
} from './postings.ts';

export interface Work {
  /** Oldest first. */
  revisions: Posting[];
  /** The newest. If it resends only some parts, the others come from the one before. */
  posting: Posting;
  /** Two revisions, if it is unclear how much of the one the other replaces. */
  rivals: Posting[];
}

export function groupIntoWorks(postings: Posting[]): Work[] {
  return groupRevisions(postings).map(toWork);
}

function groupRevisions(postings: Posting[]): Posting[][] {
  const leaders = new Map<Posting, Posting>();
  const leaderOf = (posting: Posting): Posting => {
    let leader = posting;
    while (leaders.has(leader)) leader = leaders.get(leader)!;
    if (leader !== posting) leaders.set(posting, leader);
    return leader;
  };
  const join = (a: Posting, b: Posting): void => {
    if (leaderOf(a) !== leaderOf(b)) leaders.set(leaderOf(a), leaderOf(b));
  };

  const byId = new Map<string | null, Posting>();
  for (const posting of postings)
    for (const { id } of posting.parts.values()) byId.set(id, posting);
  const byTitle = new Map<string, [Posting, Part]>();
  const isOneSender = (a: Posting, b: Posting): boolean =>
    haveOneSender(firstPart(a), firstPart(b));
  // A patch that is split, squashed or retitled with no new version still changes the same lines.
  const sent = postings.filter((posting) => firstPart(posting).id !== null);
  for (const [a, b] of postingsThatCollide(sent)) if (isOneSender(a, b)) join(a, b);
  for (const posting of postings) {
    const answeredPostings = new Set<Posting>();
    for (const part of posting.parts.values()) {
      // A reroll may change every title, but then it answers the revision before.
      const answered = part.ancestors.map((id) => byId.get(id)).find((each) => each);
      if (answered && answered !== posting) answeredPostings.add(answered);
      // format-patch gives every cover letter the same starred title.
      if (part.title === '' || part.title.startsWith('***')) continue;
      const namesake = byTitle.get(part.title);
      if (!namesake) byTitle.set(part.title, [posting, part]);
      else if (isReroll(part, namesake[1])) join(posting, namesake[0]);
    }
    for (const answered of answeredPostings) {
      const redoes =
        isOneSender(posting, answered) && collide(contentsOf(posting), contentsOf(answered));
      if (answered.version < posting.version || redoes) join(posting, answered);
    }
  }

  const works = new Map<Posting, Posting[]>();
  for (const posting of postings) {
    const leader = leaderOf(posting);
    if (!works.has(leader)) works.set(leader, []);
    works.get(leader)!.push(posting);
  }
  const ages = new Map(postings.map((posting) => [posting, ageOf(posting)]));
  return [...works.values()].map((work) =>
    work.sort((a, b) => compareAges(ages.get(a)!, ages.get(b)!)),
  );
}

/** Two local commits may share a title without one replacing the other. */
function isReroll(a: Part, b: Part): boolean {
  const wereSent = a.id !== null && b.id !== null;
  return wereSent || a.version !== b.version || a.total > 1 || contentOf(a) === contentOf(b);
}

const contents = new WeakMap<Part, string>();

function contentOf(part: Part): string {
  if (!contents.has(part)) {
    const hash = createHash('sha256');
    for (const { files } of part.patches)
      for (const file of files) hash.update(JSON.stringify(file));
    contents.set(part, hash.digest('hex'));
  }
  return contents.get(part)!;
}

interface Age {
  posting: Posting;
  rfc: boolean;
  titles: Set<string>;
  /** NaN if unknown. */
  time: number;
  position: number;
}

function ageOf(posting: Posting): Age {
  const part = posting.parts.values().next().value!;
  const titles = new Set([...posting.parts.values()].map(({ title }) => title));
  return { posting, rfc: isRfc(posting), titles, time: timeOf(part), position: part.position };
}

function compareAges(a: Age, b: Age): number {
  const [byVersion, byTime] = [a.posting.version - b.posting.version, a.time - b.time];
  if (isSentAlong(a.posting, b.posting) || isSentAlong(b.posting, a.posting)) return byVersion;
  // Versions start again when an RFC becomes a patch, or the work gets other titles.
  const restarts = a.rfc !== b.rfc || ![...a.titles].some((title) => b.titles.has(title));
  return (restarts && byTime) || byVersion || byTime || a.position - b.position;
}

function toWork(revisions: Posting[]): Work {
  const byId = new Map<string | null, Part>();
  let posting = revisions[0]!;
  let rivals: Posting[] = [];
  for (const [at, newer] of revisions.entries()) {
    const replaced = at === 0 ? 'all' : replacedBy(newer, posting, byId);
    if (replaced === 'unclear') [rivals, posting] = [[posting, newer], newer];
    else if (replaced === 'all') [rivals, posting] = [[], newer];
    else if (newer.version >= posting.version)
      posting = {
        ...posting,
        version: newer.version,
        parts: new Map([...posting.parts, ...replaced]),
      };
    for (const part of newer.parts.values()) byId.set(part.id, part);
  }
  return { revisions, posting, rivals };
}

type Replaced = 'all' | 'unclear' | Map<number, Part>;

/** `earlier` has the parts of the revisions before, by id. */
function replacedBy(newer: Posting, older: Posting, earlier: Map<string | null, Part>): Replaced {
  const first = firstPart(newer);
  // Someone else takes a series over with a new version. Without one, theirs is an alternative.
  if (newer.version === older.version && !haveOneSender(first, firstPart(older))) {
    const resent = new Set(patchParts(newer).map(contentOf));
    return patchParts(older).every((part) => resent.has(contentOf(part))) ? 'all' : 'unclear';
  }
  const answeredBy = ({ ancestors }: Part): Part | undefined =>
    ancestors.map((id) => earlier.get(id)).find((each) => each);
  const answered = answeredBy(first);
  if (!answered || first.index === 0 || older.total === 1) return 'all';
  if (newer.total !== older.total) return replacedPart(newer, older, answered);
  if (!lacksParts(newer)) return 'all';
  // A full reroll that lost a part must not pass for a partial one. It has a first part that the
  // others answer, and a partial one answers the parts that it replaces.
  const ownIds = new Set([...newer.parts.values()].map(({ id }) => id));
  const isPartial = patchParts(newer).every((part) => {
    if (ownIds.has(part.ancestors[0] ?? '')) return first.index > 1;
    const index = answeredBy(part)?.index;
    return (
      index !== undefined &&
      (index === 0 ||
        newer.parts.has(index) ||
        (first.index > 1 && older.parts.get(part.index)?.title === part.title))
    );
  });
  return isPartial ? newer.parts : 'all';
}

/** A posting with another count may replace the series, or only the part that it answers. */
function replacedPart(newer: Posting, older: Posting, answered: Part): Replaced {
  const own = patchParts(newer);
  const olderParts = patchParts(older);
  if (answered.index === 0 || own.some(({ title }) => title === older.parts.get(0)?.title))
    return 'all';
  const contents = contentsOf(newer);
  const isRedone = (part: Part): boolean =>
    own.some(({ title }) => title === part.title) || collide(part, contents);
  const redone = olderParts.some(isRedone)
    ? olderParts.filter(isRedone)
    : olderParts.filter((part) => shareFile(part, contents));
  const [only] = redone;
  if (newer.total === 1 && redone.length === 1 && only!.index === answered.index)
    return new Map([[only!.index, { ...own[0]!, index: only!.index }]]);
  // A series without a cover letter is answered at its first part.
  const answersSeries = answered === firstPart(older) && newer.total > 1;
  return redone.length > 1 || answersSeries || newer.total > older.total ? 'all' : 'unclear';
}
