import { createHash } from 'node:crypto';
import type { Part, Posting } from './postings.ts';
import { parseSubject } from './subject.ts';

/** Groups postings that are revisions of one work. Each group is sorted oldest first. */
export function groupIntoWorks(postings: Posting[]): Posting[][] {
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
  for (const posting of postings) {
    for (const part of posting.parts.values()) {
      // A reroll may change every title, but then it answers the revision before.
      const answered = part.ancestors.map((id) => byId.get(id)).find((each) => each);
      if (answered && answered.version < posting.version) join(posting, answered);
      // format-patch gives every cover letter the same starred title.
      if (part.title === '' || part.title.startsWith('***')) continue;
      const namesake = byTitle.get(part.title);
      if (!namesake) byTitle.set(part.title, [posting, part]);
      else if (isReroll(part, namesake[1])) join(posting, namesake[0]);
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
  version: number;
  rfc: boolean;
  /** NaN if unknown. */
  time: number;
  position: number;
}

function ageOf({ version, parts }: Posting): Age {
  const { letter, id, position } = parts.values().next().value!;
  const { subject, date } = letter.message;
  // Until a patch is sent, its date is that of the commit, which a reroll does not change.
  const time = id === null ? NaN : Date.parse(date ?? '');
  return { version, rfc: parseSubject(subject).rfc, time, position };
}

function compareAges(a: Age, b: Age): number {
  const byTime = a.time - b.time;
  // Versions start again when an RFC becomes a patch.
  return (a.rfc !== b.rfc && byTime) || a.version - b.version || byTime || a.position - b.position;
}

/** The newest revision. If it resends only some parts, the others come from the one before. */
export function newestOf(revisions: Posting[]): Posting {
  const byId = new Map(
    revisions.flatMap(({ parts }) => [...parts.values()].map((part) => [part.id, part] as const)),
  );
  return revisions.reduce((older, newer) => {
    const replacements = new Map<number, Part>();
    for (const part of newer.parts.values()) {
      const index = replacedIndex(part, older, byId);
      if (index === undefined) return newer;
      replacements.set(index, { ...part, index });
    }
    const parts = new Map([...older.parts, ...replacements]);
    return { version: newer.version, total: older.total, parts };
  });
}

/** A part replaces the one that it answers. A full reroll that lost a part must not pass for that. */
function replacedIndex(
  part: Part,
  older: Posting,
  byId: Map<string | null, Part>,
): number | undefined {
  const answered = part.ancestors.map((id) => byId.get(id)).find((each) => each);
  if (!answered || part.index === 0 || older.total === 1) return undefined;
  if (part.total === 1)
    return answered.title === part.title && answered.total === older.total && answered.index > 0
      ? answered.index
      : undefined;
  const inPlace = answered.index === part.index || answered.index === 0;
  return inPlace && answered.version <= older.version && part.total === older.total
    ? part.index
    : undefined;
}
