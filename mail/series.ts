// Chooses what to review, out of threads, folders and files.
import { findBase, type Base } from './base.ts';
import { fillWithEmptyCommits, isEmptyCommit } from './empty-commits.ts';
import { describePlace, type MailError } from './errors.ts';
import { joinStaleCovers, withoutLeftovers } from './leftovers.ts';
import type { Letter, MailPatch } from './message.ts';
import {
  firstPart,
  groupIntoPostings,
  isQuote,
  lacksParts,
  missingParts,
  partsOf,
  patchParts,
  type Part,
  type Posting,
} from './postings.ts';
import { dropRepeatedQuotes } from './quoted.ts';
import type { MailSurvey } from './read.ts';
import { type SortedParts, sortOutReplies } from './replies.ts';
import { groupIntoWorks } from './rerolls.ts';
import { settleRivals } from './rivals.ts';
import { parseSubject } from './subject.ts';
import { Thread, quotesAnother } from './thread.ts';

/** What is to be reviewed, out of all that the input holds. */
export interface Series {
  /** In the order in which they apply. */
  patches: MailPatch[];
  /** Such as `2/5`, and `2-4/5` for a run. */
  missing: string[];
  /** Why these patches cannot be judged as they are, though each of them was read. */
  refusal?: string;
  /** Damage to a message that is, or may be, one of the series. */
  problem?: MailError;
  base?: Base;
  /** The text of the first posting's cover letter. */
  coverLetter?: string;
  /** What was left out or filled in, and why. */
  notes: string[];
}

/** A note names this many things, and counts the rest. */
const NAMED = 5;

/** Each survey is one of the user's arguments. Unrelated patches keep the order given. */
export function chooseSeries(surveys: MailSurvey[]): Series {
  const notes: string[] = [];
  const letters = surveys.flatMap((survey) => survey.letters);
  const thread = new Thread(letters.map(({ message }) => message));
  const {
    posted: parts,
    suggestions,
    notices,
    repliesOnly,
  } = withoutReplies(
    withoutNeedlessQuotes(
      partsOf(
        surveys.map((survey) => survey.letters),
        thread,
      ),
    ),
    thread,
  );
  const { postings: all, stale } = joinStaleCovers(groupIntoPostings(parts));
  const emptyCommits = fillWithEmptyCommits(all, letters);
  const { works, asides, rivals } = settleRivals(
    groupIntoWorks(withoutLeftovers(all))
      .map((work) => ({ ...work, at: firstPosition(work.revisions) }))
      .sort((a, b) => a.at - b.at),
    thread,
  );
  const postings = works.map(({ posting }) => posting);
  const chosen = postings.flatMap(patchParts);
  const aside = asides.flatMap(patchParts);
  const accounted = new Set([...chosen, ...aside].map(({ position }) => position));
  const note = (text: string, about: Part[]): void => {
    if (about.length > 0) notes.push(`${text}: ${list(about.map(nameOf))}.`);
  };

  note('Left out diffs in replies', suggestions);
  note('Left out notices that repeat a patch', notices);
  note("Left out other diffs in the series' thread", aside);
  note('Ignored the number of patches that this cover letter gives', stale);
  note(
    'Left out older revisions and duplicates',
    parts.filter(({ index, position }) => index > 0 && !accounted.has(position)),
  );
  note(
    'Taken from an earlier revision, because the newest resends only some parts',
    postings.flatMap((posting) =>
      patchParts(posting).filter(
        ({ version, letter }) => version < posting.version && !isUnderCoverOf(letter, posting),
      ),
    ),
  );
  note(
    'Included, though numbered past the end of the series',
    chosen.filter(({ index, total }) => index > total),
  );
  if (repliesOnly) note("This is a reply's own diff, not the patch that it replies to", chosen);
  if (postings.length > 1)
    notes.push(`${postings.length} separate postings are taken as one series, in the order given.`);
  const filling = new Set(emptyCommits.map(({ letter }) => letter));
  if (filling.size > 0)
    notes.push(
      `Left out empty commits: ${list([...filling].map(({ place }) => describePlace(place)))}.`,
    );
  const empty = letters.filter(
    (each) => shouldHaveDiff(each) || (isEmptyCommit(each) && !filling.has(each)),
  );
  if (chosen.length > 0 && empty.length > 0)
    notes.push(`No diff was found in ${list(empty.map(({ place }) => describePlace(place)))}.`);

  // A reply alone carries the numbers of the patch that it answers.
  const gaps = repliesOnly ? [] : works.filter(({ posting }) => lacksParts(posting));
  const missing = gaps.slice(0, NAMED).flatMap(({ posting }) => describeMissing(posting));
  const lone = gaps.length === 1 && isGivenAlone(gaps[0]!.revisions, parts);
  let refusal: string | undefined;
  if (rivals.length > 0 && !repliesOnly) {
    refusal = `These postings compete, and it is unclear which one to review: ${list(rivals.map(describePosting))}. Pass one of them.`;
  } else if (lone) {
    const { index, total } = patchParts(gaps[0]!.posting)[0]!;
    notes.push(
      `Patch ${index}/${total} is taken without the rest of its series: ${list(missing)}.`,
    );
  } else if (gaps.length > 0) {
    refusal = `The series lacks ${list(missing)}. Pass all of its parts, or one patch alone.`;
    if (firstPart(gaps[0]!.posting).id === null)
      refusal += ' If a commit is empty, run git format-patch with --always.';
  } else if (repliesOnly && new Set(chosen.map(({ source }) => source)).size < postings.length) {
    refusal = 'Several replies suggest a diff, and the patch itself is not here. Pass one of them.';
  }
  return {
    patches: chosen.flatMap(({ patches }) => patches),
    missing,
    refusal,
    problem: undecoded(surveys) ?? chosen.find(({ letter }) => letter.problem)?.letter.problem,
    base: postings[0] && baseOf(postings[0]),
    coverLetter: postings[0]?.parts.get(0)?.letter.message.body,
    notes,
  };
}

/** A quoted patch is used only if no input has the patch itself, or a fuller quote of it. */
function withoutNeedlessQuotes(parts: Part[]): Part[] {
  const quotes = parts.filter(isQuote).flatMap(({ patches }) => patches);
  const fullest = new Set(dropRepeatedQuotes(quotes));
  const sent = new Set(parts.filter((part) => !isQuote(part)).map(({ title }) => title));
  const sentIds = new Set(parts.map(({ id }) => id));
  const isNeeded = ({ title, patches, letter: { message } }: Part): boolean =>
    patches.some((patch) => fullest.has(patch)) &&
    (title === '' || !sent.has(title)) &&
    ![message.inReplyTo, ...message.references].some((id) => id !== null && sentIds.has(id));
  return parts.filter((part) => !isQuote(part) || isNeeded(part));
}

function withoutReplies(all: Part[], thread: Thread): SortedParts & { repliesOnly: boolean } {
  const sorted = sortOutReplies(all, thread);
  if (sorted.posted.length > 0 || all.length === 0) return { ...sorted, repliesOnly: false };
  // Replies do not revise each other, whatever subject they share.
  const apart = all.map((part) => ({
    ...part,
    title: '',
    id: null,
    ancestors: [],
    index: 1,
    total: 1,
  }));
  return { posted: apart, suggestions: [], notices: [], repliesOnly: true };
}

function firstPosition(revisions: Posting[]): number {
  return revisions
    .flatMap(({ parts }) => [...parts.values()])
    .reduce((least, { position }) => Math.min(least, position), Infinity);
}

function isUnderCoverOf({ message }: Letter, { parts, version }: Posting): boolean {
  const cover = parts.get(0);
  const isOnCoverOnly = [...parts.values()].every(
    (part) => part === cover || part.version < version,
  );
  return cover?.version === version && cover.id === message.inReplyTo && isOnCoverOnly;
}

/** Whether a letter lacks a diff, and is no reply, cover letter or other mail of a thread. */
export function shouldHaveDiff(letter: Letter): boolean {
  const { message, patches, problem } = letter;
  if (patches.length > 0 || problem || isEmptyCommit(letter)) return false;
  const { followUp, prefixed, index } = parseSubject(message.subject);
  const isOtherMail = message.messageId !== null && !/\[.{0,80}PATCH/i.test(message.subject);
  const isReply = followUp || (message.inReplyTo !== null && (prefixed || quotesAnother(message)));
  return !isReply && !isOtherMail && index !== 0;
}

/** Whether the user picked this one patch, as opposed to fetching a thread that has holes. */
function isGivenAlone(revisions: Posting[], all: Part[]): boolean {
  const own = new Set(revisions.flatMap(({ parts }) => [...parts.values()]));
  const { index, source } = own.values().next().value!;
  return (
    index > 0 &&
    all.every((part) => (own.has(part) ? part.index === index : part.source !== source))
  );
}

function describeMissing(posting: Posting): string[] {
  const runs: [first: number, last: number][] = [];
  for (const index of missingParts(posting)) {
    const run = runs.at(-1);
    if (run?.[1] === index - 1) run[1] = index;
    else runs.push([index, index]);
  }
  return runs.flatMap(([first, last]) =>
    last - first < NAMED
      ? Array.from({ length: last - first + 1 }, (_, at) => `${first + at}/${posting.total}`)
      : [`${first}-${last}/${posting.total}`],
  );
}

/** A message that could not be decoded might be the newest patch. */
function undecoded(surveys: MailSurvey[]): MailError | undefined {
  const placed = new Set(surveys.flatMap(({ letters }) => letters.map(({ problem }) => problem)));
  return surveys.flatMap(({ problems }) => problems).find((problem) => !placed.has(problem));
}

function baseOf(posting: Posting): Base | undefined {
  const cover = posting.parts.get(0)?.letter.message.body.split('\n') ?? [];
  const patches = patchParts(posting).flatMap((part) => part.patches);
  return findBase(cover) ?? patches.find(({ base }) => base)?.base;
}

function describePosting(posting: Posting): string {
  const part = firstPart(posting);
  const { message, place } = part.letter;
  const sender = message.from?.name || message.from?.address;
  return `${nameOf(part)}${sender ? ` from ${sender.slice(0, 80)}` : ''} (${describePlace(place)})`;
}

function nameOf({ letter: { message, place, patches }, title }: Part): string {
  // A mail that carries several patches has one subject for all of them.
  const name = (patches.length > 1 && title) || message.subject;
  return name === '' ? describePlace(place) : `"${name.slice(0, 200)}"`;
}

function list(names: string[]): string {
  const more = names.length > 2 * NAMED ? ` and ${names.length - NAMED} more` : '';
  return (more ? names.slice(0, NAMED) : names).join(', ') + more;
}
