import { isUtf8 } from 'node:buffer';
import PostalMime, {
  addressParser,
  decodeWords,
  type Address,
  type Attachment,
  type Email,
} from 'postal-mime';
import type { NumberedLine } from './cursor.ts';
import { bytesToText, textToBytes, toByteString } from './encoding.ts';
import { MailError, type InputPlace } from './errors.ts';
import { LimitError, LIMITS, type Budget } from './limits.ts';
import type { Mailbox, Message } from './message.ts';
import { isScissors } from './scissors.ts';
import { PATCH_ENVELOPE, splitMessages, startsWithEnvelope, type RawMessage } from './split.ts';
import { parseSubject } from './subject.ts';
import { gunzip, isGzip } from './unpack.ts';

/** A body or an attachment. */
export interface TextPart {
  lines: NumberedLine[];
  place: InputPlace;
  /** The last line has no line feed, so it may be only the start of a line. */
  unterminated: boolean;
}

export interface DecodedMessage {
  message: Message;
  body: TextPart;
  attachments: TextPart[];
  /** Attached mail, and attached output of format-patch. */
  enclosed: DecodedMessage[];
  flowed: boolean;
  /** Given if the mail has no plain text. */
  html?: string;
}

const MIME_LIMITS: Record<string, string> = {
  EMAXNESTINGDEPTH: `${LIMITS.mimeDepth} levels of MIME nesting`,
  EMAXHEADERSIZE: `${LIMITS.headerBytes / 2 ** 20} MiB of headers in a message`,
  EMAXPARTCOUNT: `${LIMITS.mimeParts.toLocaleString('en-US')} MIME parts in a message`,
};

export async function decodeMessage(
  raw: RawMessage,
  place: InputPlace,
  budget: Budget,
  depth = 0,
): Promise<DecodedMessage> {
  if (depth > LIMITS.enclosureDepth)
    throw new LimitError(place, `${LIMITS.enclosureDepth} levels of mail attached to mail`);
  budget.spendMessage(place.input);
  const head = await parseMime(`${raw.headers.join('\n')}\n\n`, place);
  const { text, html, attachments, verbatim } = await decodeBody(raw, head, place);
  if (!verbatim) budget.spendLines(text, place.input);
  const bodyPlace = verbatim ? place : { ...place, part: 'the decoded body' };
  const decoded: DecodedMessage = {
    message: toMessage(head, text),
    body: toPart(text, verbatim ? raw.bodyLine : 1, bodyPlace),
    attachments: [],
    enclosed: [],
    flowed: /flowed/i.test(header(head, 'content-type') ?? ''),
    html: text.trim() === '' ? html : undefined,
  };
  const pasted = decoded.message.messageId === null ? [] : cutOffPaste(decoded.body);
  for (const each of pasted) {
    const inner = await decodeMessage(each, bodyPlace, budget, depth + 1);
    decoded.enclosed.push({ ...inner, message: { ...inner.message, messageId: null } });
  }
  for (const [index, attachment] of attachments.entries()) {
    const inner = { ...place, part: `attachment ${attachment.filename ?? index + 1}` };
    const content = attachedText(attachment, inner, budget);
    if (attachment.mimeType === 'message/rfc822' || startsWithEnvelope(content)) {
      for (const each of splitMessages(content))
        decoded.enclosed.push(await decodeMessage(each, inner, budget, depth + 1));
    } else {
      decoded.attachments.push(toPart(bytesToText(content), 1, inner));
    }
  }
  return decoded;
}

/** Takes the output of format-patch out of a body that has it below some words of its own. */
function cutOffPaste({ lines }: TextPart): RawMessage[] {
  const at = lines.findIndex(
    ({ text }, index) =>
      PATCH_ENVELOPE.test(text) && /^[\w-]+: /.test(lines[index + 1]?.text ?? ''),
  );
  // At the very top, or under scissors, its headers are the mail's own in-body ones.
  const above = lines.slice(0, Math.max(at, 0)).filter(({ text }) => text.trim() !== '');
  if (above.length === 0 || above.some(({ text }) => isScissors(text))) return [];
  const paste = lines.splice(at);
  return splitMessages(textToBytes(paste.map(({ text }) => `${text}\n`).join(''))).map((raw) => ({
    ...raw,
    // It is decoded already, whatever its own headers say.
    headers: raw.headers.filter((header) => !/^content-/i.test(header)),
    bodyLine: raw.bodyLine + paste[0]!.number - 1,
  }));
}

export function parseMailbox(text: string): Mailbox | undefined {
  return unhiddenMailbox(text) ?? toMailboxes(addressParser(text))[0];
}

/** Mailman's archives write `ann at example.org (Ann)`, and `Ann <ann at example.org>` in a body. */
function unhiddenMailbox(text: string): Mailbox | undefined {
  const match = /^([^<@]{0,200}<)?([^\s<@]+) at ([\w-]+(?:\.[\w-]+)+)>?(?: \((.*)\))?$/.exec(
    text.trim(),
  );
  if (!match) return undefined;
  const name = (match[4] ?? match[1] ?? '')
    .replace(/<$/, '')
    .trim()
    .replace(/^"(.*)"$/, '$1');
  return { name: decodeWords(name), address: `${match[2]}@${match[3]}` };
}

interface Body {
  text: string;
  html?: string;
  attachments: Attachment[];
  /** Its lines are those of the input. */
  verbatim: boolean;
}

/** Decoding a body as text drops a patched file's carriage returns and stray bytes, so it is the last resort. */
async function decodeBody(raw: RawMessage, head: Email, place: InputPlace): Promise<Body> {
  const type = header(head, 'content-type') ?? 'text/plain';
  const encoding = /base64|quoted-printable/i.exec(header(head, 'content-transfer-encoding') ?? '');
  if (/^text\/(?!html)/i.test(type) && !/flowed/i.test(type)) {
    const bytes = encoding ? await undoTransferEncoding(raw.body, encoding[0], place) : raw.body;
    const charset = /charset\s*=\s*"?([\w-]+)/i.exec(type)?.[1] ?? 'utf-8';
    return { text: decodeCharset(bytes, charset), attachments: [], verbatim: !encoding };
  }
  const {
    text = '',
    html,
    attachments,
  } = await parseMime(`${raw.headers.join('\n')}\n\n${raw.body}`, place);
  // A MIME boundary swallows the line feed before it, which may be an empty context line.
  const ending = /^multipart\//i.test(type) ? '\n' : '';
  return { text: text + ending, html, attachments, verbatim: false };
}

async function undoTransferEncoding(
  body: string,
  encoding: string,
  place: InputPlace,
): Promise<string> {
  const head = `Content-Type: application/octet-stream\nContent-Transfer-Encoding: ${encoding}\n\n`;
  const [attachment] = (await parseMime(head + body, place)).attachments;
  return attachment ? contentOf(attachment).toString('latin1') : '';
}

function decodeCharset(bytes: string, charset: string): string {
  const buffer = Buffer.from(bytes, 'latin1');
  // Trust valid UTF-8 over the declared charset, except for charsets whose bytes can look like ASCII.
  const labelMatters = /^(?:utf-?16|iso-2022)/i.test(charset) || !isUtf8(buffer);
  if (labelMatters && !/^(?:utf-?8|us-ascii)$/i.test(charset)) {
    try {
      return new TextDecoder(charset, { fatal: true }).decode(buffer);
    } catch {
      // An unknown or wrong label: the bytes are kept, as git keeps them.
    }
  }
  return bytesToText(bytes.replace(/^\xef\xbb\xbf/, ''));
}

function contentOf({ content }: Attachment): Buffer {
  return typeof content === 'string' ? Buffer.from(content) : Buffer.from(new Uint8Array(content));
}

/** A byte string, which is empty for an attachment that is not text. */
function attachedText(attachment: Attachment, place: InputPlace, budget: Budget): string {
  let bytes = contentOf(attachment);
  // Bug reports attach zipped logs and configurations, which need not be sound.
  if (isGzip(bytes) && /\.(?:patch|diff|mbo?x)\.gz$/i.test(attachment.filename ?? '')) {
    bytes = gunzip(bytes, place, budget);
    budget.spendBytes(bytes.length, place.input);
  }
  const content = toByteString(bytes);
  if (content.includes('\0')) return '';
  budget.spendLines(content, place.input);
  return content;
}

async function parseMime(bytes: string, place: InputPlace): Promise<Email> {
  try {
    return await PostalMime.parse(Buffer.from(bytes, 'latin1'), {
      forceRfc822Attachments: true,
      maxNestingDepth: LIMITS.mimeDepth,
      maxHeadersSize: LIMITS.headerBytes,
      maxPartCount: LIMITS.mimeParts,
    });
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    const limit = MIME_LIMITS[code];
    if (limit) throw new LimitError(place, limit);
    throw new MailError(place, `the MIME structure cannot be read: ${message}`);
  }
}

function header(email: Email, key: string): string | undefined {
  return email.headers.find((each) => each.key === key)?.value;
}

function toPart(text: string, firstLine: number, place: InputPlace): TextPart {
  // Diff never ends a header with a carriage return, so one there came from the transport.
  const lines = text.split(/^(?:diff --git|\+\+\+) .*\r\n/m.test(text) ? /\r?\n/ : '\n');
  const unterminated = lines.at(-1) !== '';
  if (!unterminated) lines.pop();
  const numbered = lines.map((line, at) => ({ text: line, number: firstLine + at }));
  return { lines: numbered, place, unterminated };
}

function toMessage(email: Email, body: string): Message {
  const subject = email.subject ?? '';
  return {
    messageId: messageIds(email.messageId)[0] ?? null,
    subject,
    from:
      unhiddenMailbox(header(email, 'from') ?? '') ??
      toMailboxes(email.from && [email.from])[0] ??
      null,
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
