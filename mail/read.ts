import { Cursor } from './cursor.ts';
import { decodeMessage, type DecodedMessage, type TextPart } from './decode.ts';
import { endOfCommitMessage, parseDescription } from './description.ts';
import { toByteString } from './encoding.ts';
import { MailError } from './errors.ts';
import type { MailPatch, Message } from './message.ts';
import { parseDiff, type FoundDiff } from './parse-diff.ts';
import { dropRepeatedQuotes, findQuotedDiffs } from './quoted.ts';
import { splitMessages } from './split.ts';
import { parseSubject } from './subject.ts';

export type { Mailbox, MailPatch, Message } from './message.ts';

export interface MailInput {
  messages: Message[];
  /** In input order. Empty when the input has no diff. */
  patches: MailPatch[];
}

export interface MailSurvey extends MailInput {
  /** One for each message that could not be read. Such a message gives no patch. */
  problems: MailError[];
}

/** Reads a diff, a mail, an mbox or a saved thread. Throws a MailError if any of it is corrupt. */
export async function readInput(bytes: Uint8Array, name: string): Promise<MailInput> {
  const { messages, patches, problems } = await surveyInput(bytes, name);
  if (problems[0]) throw problems[0];
  return { messages, patches };
}

/** Like readInput, but goes on past a corrupt message: for listing, not for applying. */
export async function surveyInput(bytes: Uint8Array, name: string): Promise<MailSurvey> {
  const problems: MailError[] = [];
  const record = (error: unknown): [] => {
    if (!(error instanceof MailError)) throw error;
    problems.push(error);
    return [];
  };
  if (bytes[0] === 0x1f && bytes[1] === 0x8b) {
    record(new MailError({ input: name }, 'the file is compressed; unpack it with gunzip first'));
    return { messages: [], patches: [], problems };
  }

  const decoded: DecodedMessage[] = [];
  for (const [index, raw] of splitMessages(toByteString(bytes)).entries()) {
    const place = raw.headers.length > 0 ? { input: name, message: index + 1 } : { input: name };
    await decodeMessage(raw, place).then((message) => decoded.push(message), record);
  }
  const collect = (find: (message: DecodedMessage) => MailPatch[]): MailPatch[] =>
    decoded.flatMap((message) => {
      try {
        return find(message);
      } catch (error) {
        return record(error);
      }
    });

  let patches = collect(sentPatches);
  if (patches.length === 0 && problems.length === 0) {
    patches = dropRepeatedQuotes(collect(quotedPatches));
  }
  return { messages: decoded.map(({ message }) => message), patches, problems };
}

function sentPatches({ message, body, attachments }: DecodedMessage): MailPatch[] {
  const inline = readPart(body);
  return [inline, ...attachments.map(readPart)]
    .filter(({ files }) => files.length > 0)
    .map(({ files, preamble, warnings }) => {
      // `format-patch --attach` leaves the commit message in the body.
      const above = preamble.some((line) => line.trim() !== '') ? preamble : inline.preamble;
      return toPatch(message, { files, preamble: above, warnings }, false);
    });
}

function quotedPatches({ message, body }: DecodedMessage): MailPatch[] {
  return findQuotedDiffs(body.lines, body.place).map((found) => toPatch(message, found, true));
}

function readPart({ lines, place }: TextPart): FoundDiff {
  const texts = lines.map(({ text }) => text);
  const cursor = new Cursor(lines, place, false);
  cursor.position = endOfCommitMessage(texts);
  const warnings = texts.slice(0, cursor.position).some((text) => text.startsWith('@@ -'))
    ? ['A diff above the "---" line was read as part of the commit message, and is not applied.']
    : [];
  const { files, start } = parseDiff(cursor);
  return { files, preamble: files.length > 0 ? texts.slice(0, start) : texts, warnings };
}

function toPatch(message: Message, found: FoundDiff, quoted: boolean): MailPatch {
  const description = parseDescription(found.preamble);
  const title = parseSubject(description.subject ?? message.subject).title;
  // A sender renumbers the mail's subject, and leaves the one in the body as it was.
  const numbered = /\[.*\d/.test(message.subject.slice(0, 200)) || !description.subject;
  const { version, index, total } = parseSubject(numbered ? message.subject : description.subject!);
  return {
    messageId: message.messageId,
    subject: title,
    version,
    index,
    total,
    author: description.author ?? (quoted ? null : message.from),
    commitMessage: description.commitMessage,
    message,
    quoted,
    files: found.files,
    warnings: found.warnings,
  };
}
