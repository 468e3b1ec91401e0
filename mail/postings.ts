import { fingerprint } from './fingerprint.ts';
import type { Letter, MailPatch } from './message.ts';
import { collide, cutsOf } from './overlap.ts';
import { type Subject, parseSubject } from './subject.ts';
import { type Thread, isSameSender } from './thread.ts';

/** One numbered place of a series: a cover letter, or the patches that a message sends for it. */
export interface Part {
  letter: Letter;
  /** Empty for a cover letter, and for a diff that could not be read. */
  patches: MailPatch[];
  title: string;
  /** `v2.1` is a little more than 2. */
  version: number;
  index: number;
  total: number;
  /** Which of the user's arguments it came from, and its place among all parts. */
  source: number;
  position: number;
  /** Those of the patch's own mail, so unknown for a patch that is only quoted. */
  id: string | null;
  /** Nearest first. */
  ancestors: string[];
}

/** One revision of a series, as it was sent. */
export interface Posting {
  version: number;
  total: number;
  /** By index. 0 is the cover letter. */
  parts: Map<number, Part>;
}

/** The parts in the letters of each source. A mail that came twice counts once. */
export function partsOf(sources: Letter[][], thread: Thread): Part[] {
  const parts: Part[] = [];
  const seen = new Set<string>();
  sources.forEach((letters, source) => {
    for (const letter of letters) {
      const { messageId } = letter.message;
      if (messageId !== null) {
        const diffs = letter.patches.map(({ files }) => fingerprint(files));
        const key = JSON.stringify([messageId, diffs, letter.problem?.problem]);
        if (seen.has(key)) continue;
        seen.add(key);
      }
      const places = placesOf(letter);
      if (places.length === 0) continue;
      const links = letter.patches[0]?.quoted
        ? { id: null, ancestors: [] }
        : { id: messageId, ancestors: thread.ancestorsOf(letter.message) };
      for (const place of places)
        parts.push({ ...place, ...links, letter, source, position: parts.length });
    }
  });
  return withPointVersions(parts);
}

/** `v6.1` names a kernel, unless the series really has reached v6. */
function withPointVersions(parts: Part[]): Part[] {
  const highest = parts.reduce((most, { version }) => Math.max(most, version), 1);
  return parts.map((part) => {
    const { dotted } = parseSubject(part.letter.message.subject);
    const isRevision = dotted && part.version <= dotted.major && dotted.major <= highest + 1;
    return isRevision ? { ...part, version: pointVersion(dotted) } : part;
  });
}

export function pointVersion({ major, minor }: NonNullable<Subject['dotted']>): number {
  return major + minor / 100;
}

export function isQuote({ patches }: Part): boolean {
  return patches[0]?.quoted ?? false;
}

type Place = Pick<Part, 'patches' | 'title' | 'version' | 'index' | 'total'>;

function placesOf({ message, patches, problem }: Letter): Place[] {
  const { title, version, index, total, followUp } = parseSubject(message.subject);
  const own = { patches: [], title, version, index, total };
  // A diff in a cover letter shows what changed since the last revision.
  if (index === 0 && !followUp && patches.every((patch) => patch.index === 0)) return [own];
  if (patches.length === 0) return problem ? [{ ...own, index: index || 1 }] : [];
  const places = new Map<string, Place>();
  for (const patch of patches) {
    const { subject, version, total } = patch;
    // A reply to a cover letter that has a diff is not itself a cover letter.
    const index = patch.index || 1;
    const key = `${version} ${index}/${total}`;
    if (!places.has(key)) places.set(key, { patches: [], title: subject, version, index, total });
    places.get(key)!.patches.push(patch);
  }
  return [...places.values()];
}

/** Sorts parts into postings: by their thread, or where they have none, by their order. */
export function groupIntoPostings(parts: Part[]): Posting[] {
  const postings: Posting[] = [];
  /** By the id of one of its parts, or of a mail that they answer. */
  const byThread = new Map<string, Posting>();
  const byCover = new Map<string, Posting>();
  const key = (name: string, { version, total }: Part): string => `${version} ${total} ${name}`;
  const hasRoom = (posting: Posting | undefined, { total, index }: Part): boolean =>
    posting?.total === total && !posting.parts.has(index);
  const add = (part: Part, candidates: (Posting | undefined)[]): Posting => {
    let posting = candidates.find((each) => hasRoom(each, part));
    if (!posting)
      postings.push((posting = { version: part.version, total: part.total, parts: new Map() }));
    posting.parts.set(part.index, part);
    if (part.id !== null) byThread.set(key(part.id, part), posting);
    if (part.id !== null && part.index === 0) byCover.set(part.id, posting);
    return posting;
  };

  const answered = new Set(parts.flatMap(({ ancestors }) => ancestors));
  const open = new Map<string, Posting>();
  for (const part of parts.filter(({ ancestors }) => ancestors.length === 0)) {
    // In the files of format-patch, which have no ids, From is each commit's own author.
    const sender = key(part.id === null ? '' : (part.letter.message.from?.address ?? ''), part);
    if (part.id !== null && answered.has(part.id) && part.index <= 1) add(part, []);
    else open.set(sender, add(part, [open.get(sender)]));
  }

  const threaded = parts.filter(({ ancestors }) => ancestors.length > 0);
  const numbered = new Set(
    threaded.flatMap(({ ancestors, version, index }) =>
      ancestors.map((id) => `${version} ${index} ${id}`),
    ),
  );
  for (const part of threaded.sort((a, b) => a.index - b.index)) {
    // Some senders write the version on the cover letter only. A part that has it comes first.
    const parent = byCover.get(part.ancestors[0]!);
    const isTaken = numbered.has(`${parent?.version} ${part.index} ${part.ancestors[0]}`);
    const cover = part.version === 1 && !isTaken ? parent : undefined;
    const relatives = part.ancestors.map((id) => byThread.get(key(id, part)));
    const posting = add(part, [relatives[0], cover, ...relatives]);
    for (const id of part.ancestors) {
      if (!byThread.has(key(id, part))) byThread.set(key(id, part), posting);
    }
  }
  return postings;
}

/** Without the cover letter, in order. */
export function patchParts({ parts }: Posting): Part[] {
  return [...parts.values()].filter(({ index }) => index > 0).sort((a, b) => a.index - b.index);
}

export function missingParts({ parts, total }: Posting): number[] {
  return Array.from({ length: total }, (_, at) => at + 1).filter((index) => !parts.has(index));
}

export function lacksParts(posting: Posting): boolean {
  return patchParts(posting).filter(({ index }) => index <= posting.total).length < posting.total;
}

/** The cover letter, or else the part with the lowest number. */
export function firstPart({ parts }: Posting): Part {
  return [...parts.values()].reduce((first, part) => (part.index < first.index ? part : first));
}

const contents = new WeakMap<Posting, Pick<Part, 'patches'>>();

/** The same object each time, so that what is worked out from it can be kept. */
export function contentsOf(posting: Posting): Pick<Part, 'patches'> {
  if (!contents.has(posting))
    contents.set(posting, { patches: patchParts(posting).flatMap(({ patches }) => patches) });
  return contents.get(posting)!;
}

/** In the files of format-patch, which have no ids, From is each commit's own author. */
export function haveOneSender(a: Part, b: Part): boolean {
  return (a.id === null && b.id === null) || isSameSender(a.letter.message, b.letter.message);
}

export function isRfc(posting: Posting): boolean {
  return parseSubject(firstPart(posting).letter.message.subject).rfc;
}

/** NaN until it is sent: before that its date is the commit's, which a reroll does not change. */
export function timeOf({ id, letter }: Part): number {
  return id === null ? NaN : Date.parse(letter.message.date ?? '');
}

/** Pairs that change the same text at the same line. */
export function postingsThatCollide(postings: Posting[]): [Posting, Posting][] {
  if (postings.length < 2) return [];
  const pairs: [Posting, Posting][] = [];
  const firstAt = new Map<string, Posting>();
  for (const posting of postings) {
    const met = new Set<Posting>();
    for (const { place, line } of patchParts(posting).flatMap(cutsOf)) {
      const key = `${line} ${place}`;
      if (firstAt.has(key)) met.add(firstAt.get(key)!);
      else firstAt.set(key, posting);
    }
    met.delete(posting);
    for (const other of met)
      if (collide(contentsOf(other), contentsOf(posting))) pairs.push([other, posting]);
  }
  return pairs;
}
