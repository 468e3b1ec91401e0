import { parseSubject } from './subject.ts';

/** One message before decoding. Its texts are byte strings. */
export interface RawMessage {
  /** Unfolded where a saved page lost the folding. Empty for a bare diff. */
  headers: string[];
  body: string;
  /** The number of the body's first line in the input. */
  bodyLine: number;
}

const ENVELOPE = /^From \S+ (?:at \S+ )?.{0,40}\d:\d\d.{0,20} \d{4}\b/;
/** What format-patch writes above each commit. Its date never changes. */
export const PATCH_ENVELOPE = /^From [0-9a-f]{40,64} Mon Sep 17 00:00:00 2001\s*$/;
const HEADER = /^[!-9;-=?-~]+:/;
const MAIL_HEADER = /^(?:from|subject|message-id|content-type):/i;
const DIFF_OR_QUOTE = /^(?:diff |--- |Index: |>)/;
/** How far down a saved page its navigation may push the headers. */
const PAGE_TOP_LINES = 20;
/** How many lines below a doubtful envelope are searched for a Message-ID. */
const HEADERS_OF_PROOF = 300;
const HEADERS_OF_A_PART = 20;

/** Cuts an mbox, a single mail, a saved archive page or a bare diff into messages. */
export function splitMessages(input: string): RawMessage[] {
  // Files that were joined with cat each bring their byte-order mark.
  const lines = input.replace(/\n\xef\xbb\xbf(?=From |diff )/g, '\n').split('\n');
  const terminated = lines.at(-1) === '';
  if (terminated) lines.pop();
  const envelopes = findEnvelopes(lines);

  const messages: RawMessage[] = [];
  const top = lines.slice(0, envelopes[0]);
  if (top.some((line) => line.trim() !== '')) {
    const own = withoutSavedReturns(top);
    messages.push(toMessage(own, 1, findHeaders(own)));
  }
  envelopes.forEach((at, index) => {
    // No line of a diff starts with ">", so undoing mboxrd's escapes is safe for other mboxes too.
    const own = lines
      .slice(at + 1, envelopes[index + 1])
      .map((l) => l.replace(/^>(>*From )/, '$1'));
    messages.push(toMessage(withoutSavedReturns(own), at + 2, 0));
  });
  const last = messages.at(-1);
  if (last && !terminated) last.body = last.body.slice(0, -1);
  return messages;
}

export function startsWithEnvelope(input: string): boolean {
  return isEnvelope(input.split('\n', HEADERS_OF_PROOF + 1), 0);
}

/** A patch file starts with an envelope too, which cuts no mail that it is attached to. */
function findEnvelopes(lines: string[]): number[] {
  const envelopes: number[] = [];
  let lastLineOf: Map<string, number> | undefined;
  let hasPaste = false;
  for (let at = 0; at < lines.length; at++) {
    if (!isEnvelope(lines, at)) continue;
    const boundary = boundaryAbove(lines, at);
    if (boundary && ((lastLineOf ??= indexOfDashedLines(lines)).get(`${boundary}--`) ?? 0) > at) {
      while (!lines[at]!.startsWith(boundary)) at++;
    } else if (isPasted(lines, at, envelopes.at(-1), hasPaste)) {
      hasPaste = true;
    } else {
      envelopes.push(at);
      hasPaste = false;
    }
  }
  return envelopes;
}

/** Whether this is format-patch's output inside the mail that starts at `start`, or at the top. */
function isPasted(
  lines: string[],
  at: number,
  start: number | undefined,
  hasPaste: boolean,
): boolean {
  if (!PATCH_ENVELOPE.test(lines[at]!)) return false;
  const headersAt = (line: number): string =>
    readHeaders(lines.slice(line, line + HEADERS_OF_PROOF), 0).join('\n');
  const outer = headersAt(start === undefined ? 0 : start + 1);
  if (!/^message-id:/im.test(outer)) return false;
  const { followUp, prefixed, index } = parseSubject(/^subject:(.*)/im.exec(outer)?.[1] ?? '');
  // Only a file that is no mbox can hold a paste that has an id of its own.
  if (start !== undefined && /^message-id:/im.test(headersAt(at + 1))) return false;
  if (hasPaste || followUp || prefixed) return true;
  // A cover letter or a patch may be followed by the next patch, as cat leaves them.
  return index !== 0 && !lines.slice(start, at).some((line) => line.startsWith('@@ -'));
}

/** The boundary of the MIME part whose content starts at this line, if one does. */
function boundaryAbove(lines: string[], at: number): string | undefined {
  if (lines[at - 1]?.trim() !== '') return undefined;
  const above = lines.slice(Math.max(0, at - HEADERS_OF_A_PART), at - 1);
  const start = above.findLastIndex((line) => !/^(?:content-|x-|mime-|[ \t]+\S)/i.test(line));
  const isPart = start < above.length - 1 && /^--\S/.test(above[start] ?? '');
  return isPart ? above[start]!.trimEnd() : undefined;
}

function indexOfDashedLines(lines: string[]): Map<string, number> {
  const index = new Map<string, number>();
  lines.forEach((line, at) => line.startsWith('--') && index.set(line.trimEnd(), at));
  return index;
}

function isEnvelope(lines: string[], at: number): boolean {
  if (!lines[at]?.startsWith('From ') || !HEADER.test(lines[at + 1] ?? '')) return false;
  if (ENVELOPE.test(lines[at])) return true;
  // Some mailers put no date in the From line, so check that headers follow it.
  const headers = readHeaders(lines.slice(at + 1, at + 1 + HEADERS_OF_PROOF), 0);
  return (
    (lines[at - 1] ?? '').trim() === '' && headers.some((header) => /^message-id:/i.test(header))
  );
}

/** The first line tells how the file was saved. Other carriage returns belong to patched files. */
function withoutSavedReturns(lines: string[]): string[] {
  if (!lines[0]?.endsWith('\r')) return lines;
  const ending = lines[0].endsWith('\r\r') ? /\r\r?$/ : /\r$/;
  return lines.map((line) => line.replace(ending, ''));
}

function toMessage(lines: string[], firstLine: number, headersAt: number | undefined): RawMessage {
  const headers = headersAt === undefined ? [] : readHeaders(lines, headersAt);
  if (headersAt === 0) headers.push(...strandedHeaders(lines, headers.length));
  let bodyAt = (headersAt ?? 0) + headers.length;
  if (headers.length > 0 && lines[bodyAt] === '') bodyAt++;
  return { headers, body: `${lines.slice(bodyAt).join('\n')}\n`, bodyLine: firstLine + bodyAt };
}

/** A header that lost its fold must not hide the ones below it that say how to decode the body. */
function strandedHeaders(lines: string[], start: number): string[] {
  const below = lines.slice(start, start + HEADERS_OF_PROOF);
  const end = below.findIndex((line) => line === '' || DIFF_OR_QUOTE.test(line));
  const block = below[end] === '' ? below.slice(0, end) : [];
  const encodes = /^content-transfer-encoding:\s*(?:base64|quoted-printable)/i;
  if (!block.some((line) => encodes.test(line))) return [];
  return block.map((line) => (HEADER.test(line) ? line : ` ${line}`));
}

function findHeaders(lines: string[]): number | undefined {
  for (const [at, line] of lines.slice(0, PAGE_TOP_LINES).entries()) {
    if (DIFF_OR_QUOTE.test(line)) return undefined;
    const known = readHeaders(lines, at).filter((header) => MAIL_HEADER.test(header));
    if (known.length >= (at === 0 ? 1 : 2)) return at;
  }
  return undefined;
}

function readHeaders(lines: string[], start: number): string[] {
  const headers: string[] = [];
  // A saved page has no blank line after its headers, and no space before a continuation.
  for (let at = start; at < lines.length; at++) {
    const line = lines[at]!;
    const previous = headers.at(-1);
    if (HEADER.test(line) || (previous && /^[ \t]/.test(line))) headers.push(line);
    else if (previous?.trimEnd().endsWith(',') && line.includes('@')) headers.push(` ${line}`);
    else break;
  }
  return headers;
}
