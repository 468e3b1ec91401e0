import { decodeMessage, type DecodedMessage } from './decode.ts';
import { parseDescription } from './description.ts';
import { letterOfEmptyFile } from './empty-commits.ts';
import { MailError, type InputPlace } from './errors.ts';
import { fingerprint } from './fingerprint.ts';
import { Budget, LimitError } from './limits.ts';
import type { Letter, MailPatch, Message } from './message.ts';
import { isHtml, pageText, showsWholeThread } from './page.ts';
import type { FoundDiff } from './parse-diff.ts';
import { dropRepeatedQuotes, findQuotedDiffs } from './quoted.ts';
import { findSentDiff } from './sent.ts';
import { type RawMessage, splitMessages } from './split.ts';
import { parseSubject } from './subject.ts';
import { splitThreadPage, withoutMadeUpIds } from './thread-page.ts';
import { unpack } from './unpack.ts';

export type { Mailbox, MailPatch, Message } from './message.ts';

export interface InputFile {
  name: string;
  bytes: Uint8Array;
}

export interface MailInput {
  messages: Message[];
  /** In input order. Empty when the input has no diff. */
  patches: MailPatch[];
}

export interface MailSurvey extends MailInput {
  /** Every message, attached ones too, with what was found in it. */
  letters: Letter[];
  /** Those of the letters, and of files and messages that could not be decoded at all. */
  problems: MailError[];
}

/** Reads a diff, a mail, an mbox or a saved thread. Throws a MailError if any of it is corrupt. */
export async function readInput(bytes: Uint8Array, name: string): Promise<MailInput> {
  const { messages, patches, problems } = await surveyInput(bytes, name);
  if (problems[0]) throw problems[0];
  return { messages, patches };
}

/** Like readInput, but goes on past a corrupt message: for listing, not for applying. */
export function surveyInput(bytes: Uint8Array, name: string): Promise<MailSurvey> {
  return surveyFiles([{ name, bytes }]);
}

/** Reads files that belong together, such as those of a Maildir. Throws only past a limit. */
export async function surveyFiles(
  files: Iterable<InputFile> | AsyncIterable<InputFile>,
  budget = new Budget(),
): Promise<MailSurvey> {
  const problems: MailError[] = [];
  const record = (error: unknown): void => void problems.push(asProblem(error));
  const messages: Message[] = [];
  const blanks: Letter[] = [];
  let letters: Letter[] = [];
  /** Quoted patches are used only if the input has no real one, so drop them at the first real patch. */
  let unquoted: DecodedMessage[] | undefined = [];

  for await (const file of files) {
    try {
      const { raws, place } = openFile(file, budget);
      const blank = file.bytes.length === 0 && letterOfEmptyFile(file.name);
      if (blank) blanks.push(blank);
      for (const [index, raw] of raws.entries()) {
        const where = raw.headers.length > 0 ? { ...place, message: index + 1 } : place;
        const decoded = await decodeMessage(raw, where, budget).catch(record);
        if (!decoded) continue;
        messages.push(decoded.message);
        for (const each of withForwarded(decoded)) {
          const letter = toLetter(each, sentPatches);
          letters.push(letter);
          if (letter.problem) problems.push(letter.problem);
          if (letter.problem || letter.patches.length > 0) unquoted = undefined;
          unquoted?.push(each);
        }
      }
    } catch (error) {
      record(error);
    }
  }
  if (unquoted && problems.length === 0) {
    letters = unquoted.map((each) => toLetter(each, quotedPatches));
    const kept = new Set(dropRepeatedQuotes(letters.flatMap(({ patches }) => patches)));
    for (const letter of letters) {
      letter.patches = letter.patches.filter((patch) => kept.has(patch));
      if (letter.problem) problems.push(letter.problem);
    }
  }
  letters = [...letters, ...blanks];
  return { messages, patches: letters.flatMap(({ patches }) => patches), letters, problems };
}

function asProblem(error: unknown): MailError {
  if (error instanceof MailError && !(error instanceof LimitError)) return error;
  throw error;
}

function openFile(
  { name, bytes }: InputFile,
  budget: Budget,
): { raws: RawMessage[]; place: InputPlace } {
  const content = unpack(bytes, name, budget);
  const page = isHtml(content);
  const text = page ? pageText(content) : content;
  if (page) budget.spendLines(text, name);
  const entries = splitThreadPage(text, page ? content : '');
  if (!entries && showsWholeThread(text)) {
    const problem = 'this page runs the messages of a thread together; pass its mbox.gz instead';
    throw new MailError({ input: name }, problem);
  }
  const place = page ? { input: name, part: "the page's text" } : { input: name };
  return { raws: entries ?? splitMessages(text), place };
}

/** Attached mail with an id is a message in its own right. Without one it is a patch file. */
function withForwarded(decoded: DecodedMessage): DecodedMessage[] {
  const forwarded = decoded.enclosed.filter(({ message }) => message.messageId !== null);
  // A mail attached to a reply gets the reply's parent, unless it names its own.
  const { inReplyTo } = decoded.message;
  for (const { message } of forwarded) message.inReplyTo ??= inReplyTo;
  return [decoded, ...forwarded.flatMap(withForwarded)];
}

function toLetter(decoded: DecodedMessage, find: (decoded: DecodedMessage) => MailPatch[]): Letter {
  const about = { message: decoded.message, place: decoded.body.place };
  try {
    const patches = find(decoded);
    return { ...about, patches, problem: patches.find(({ problem }) => problem)?.problem };
  } catch (error) {
    return { ...about, patches: [], problem: asProblem(error) };
  }
}

function sentPatches(decoded: DecodedMessage): MailPatch[] {
  const { message, body, flowed, html } = decoded;
  const inline = findSentDiff(body);
  if (flowed)
    inline.warnings.push('The patch was sent as flowed text, which can change its spaces.');
  const enclosed = decoded.enclosed
    .filter((inner) => inner.message.messageId === null)
    .flatMap(sentPatches);
  const haveVersions = enclosed.some(({ version }) => version > 1);
  const attached = [
    ...decoded.attachments
      .map(findSentDiff)
      .filter(({ files }) => files.length > 0)
      .map((found) => {
        // `format-patch --attach` leaves the commit message in the body.
        const described = found.preamble.some((line) => line.trim() !== '');
        return toPatch(message, described ? found : { ...found, preamble: inline.preamble }, false);
      }),
    ...enclosed.map((patch) => carriedBy(message, patch, haveVersions)),
  ];
  if (attached.length === 0 && html?.includes('@@ -')) {
    const problem = 'the patch was sent as HTML, which loses white space; ask for plain text';
    throw new MailError(body.place, problem);
  }
  if (inline.files.length === 0) return attached;
  // Senders who distrust their mailer attach the patch as well.
  const repeated = attached.some(({ files }) => fingerprint(files) === fingerprint(inline.files));
  return repeated ? attached : [toPatch(message, inline, false), ...attached];
}

/** If some of the patches have a version, one without it is older, whatever the mail's subject says. */
function carriedBy(carrier: Message, patch: MailPatch, haveVersions: boolean): MailPatch {
  const message = withoutMadeUpIds(carrier);
  const outer = parseSubject(message.subject);
  const { index, total } = patch.total > 1 ? patch : outer;
  const version = Math.max(patch.version, haveVersions && patch.version === 1 ? 1 : outer.version);
  return { ...patch, message, messageId: message.messageId, version, index, total };
}

function quotedPatches({ message, body }: DecodedMessage): MailPatch[] {
  return findQuotedDiffs(body.lines, body.place).map((found) => toPatch(message, found, true));
}

function toPatch(carrier: Message, found: FoundDiff, quoted: boolean): MailPatch {
  const message = withoutMadeUpIds(carrier);
  const description = parseDescription(found.preamble);
  const title = parseSubject(description.subject ?? message.subject).title;
  // A sender renumbers the mail's subject, and leaves the one in the body as it was.
  const numbered = /\[.*\d/.test(message.subject.slice(0, 200)) || !description.subject;
  const { version, index, total } = parseSubject(numbered ? message.subject : description.subject!);
  // A reply keeps the old subject, whatever revision it brings.
  const brought = message.followUp && !quoted ? parseSubject(description.subject ?? '').version : 1;
  return {
    messageId: message.messageId,
    subject: title,
    version: Math.max(version, brought),
    index,
    total,
    author: description.author ?? (quoted ? null : message.from),
    commitMessage: description.commitMessage,
    message,
    quoted,
    files: found.files,
    warnings: found.warnings,
    base: found.base,
    problem: found.problem,
  };
}
