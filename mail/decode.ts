import PostalMime, { addressParser, type Address, type Email } from 'postal-mime';
import type { NumberedLine } from './cursor.ts';
import { bytesToText, toByteString } from './encoding.ts';
import { MailError, type InputPlace } from './errors.ts';
import type { Mailbox, Message } from './message.ts';
import type { RawMessage } from './split.ts';
import { parseSubject } from './subject.ts';

/** A body or an attachment. */
export interface TextPart {
  lines: NumberedLine[];
  place: InputPlace;
}

export interface DecodedMessage {
  message: Message;
  body: TextPart;
  attachments: TextPart[];
}

export async function decodeMessage(raw: RawMessage, place: InputPlace): Promise<DecodedMessage> {
  const head = `${raw.headers.join('\n')}\n\n`;
  const headers = await parseMime(head, place);
  // A MIME decoder would drop the carriage returns and the stray bytes of a patched file.
  const verbatim = needsNoDecoding(headers);
  const email = verbatim ? headers : await parseMime(head + raw.body, place);
  // A boundary takes the line feed before it, which may be all of an empty context line.
  const ending = /^multipart\//i.test(header(email, 'content-type') ?? '') ? '\n' : '';
  const body = verbatim ? bytesToText(raw.body) : (email.text ?? '') + ending;

  const attachments = email.attachments.flatMap(({ content, filename }, index) => {
    const bytes = toByteString(
      typeof content === 'string' ? Buffer.from(content) : new Uint8Array(content),
    );
    const part = `attachment ${filename ?? index + 1}`;
    return bytes.includes('\0') ? [] : [toPart(bytesToText(bytes), 1, { ...place, part })];
  });
  return {
    message: toMessage(email, body),
    body: verbatim
      ? toPart(body, raw.bodyLine, place)
      : toPart(body, 1, { ...place, part: 'the decoded body' }),
    attachments,
  };
}

export function parseMailbox(text: string): Mailbox | undefined {
  return toMailboxes(addressParser(text))[0];
}

async function parseMime(bytes: string, place: InputPlace): Promise<Email> {
  try {
    return await PostalMime.parse(Buffer.from(bytes, 'latin1'));
  } catch (error) {
    const cause = error instanceof Error ? error.message : String(error);
    throw new MailError(place, `the MIME structure cannot be read: ${cause}`);
  }
}

function header(email: Email, key: string): string | undefined {
  return email.headers.find((each) => each.key === key)?.value;
}

function needsNoDecoding(email: Email): boolean {
  const type = header(email, 'content-type') ?? 'text/plain';
  const charset = /charset\s*=\s*"?([\w-]+)/i.exec(type)?.[1] ?? 'utf-8';
  return (
    /^text\/plain\b/i.test(type) &&
    !/flowed/i.test(type) &&
    /^(?:utf-?8|us-ascii)$/i.test(charset) &&
    !/base64|quoted-printable/i.test(header(email, 'content-transfer-encoding') ?? '')
  );
}

function toPart(text: string, firstLine: number, place: InputPlace): TextPart {
  // Diff never ends a header with a carriage return, so one there came from the transport.
  const lines = text.split(/^(?:diff --git|\+\+\+) .*\r\n/m.test(text) ? /\r?\n/ : '\n');
  if (lines.at(-1) === '') lines.pop();
  return { lines: lines.map((line, at) => ({ text: line, number: firstLine + at })), place };
}

function toMessage(email: Email, body: string): Message {
  const subject = email.subject ?? '';
  return {
    messageId: messageIds(email.messageId)[0] ?? null,
    subject,
    from: toMailboxes(email.from && [email.from])[0] ?? null,
    to: toMailboxes(email.to),
    cc: toMailboxes(email.cc),
    inReplyTo: messageIds(email.inReplyTo)[0] ?? null,
    references: email.headers.flatMap(({ key, value }) =>
      key === 'references' ? messageIds(value) : [],
    ),
    date: header(email, 'date') ?? null,
    followUp: parseSubject(subject).followUp,
    body,
  };
}

function messageIds(value = ''): string[] {
  const bracketed = [...value.matchAll(/<([^<>]+)>/g)].map((match) => match[1]!.trim());
  return bracketed.length > 0 ? bracketed : (value.match(/\S+/g) ?? []);
}

function toMailboxes(addresses: Address[] = []): Mailbox[] {
  return addresses
    .flatMap((each) => each.group ?? [each])
    .map(({ name, address }) => ({ name, address: address ?? '' }));
}
