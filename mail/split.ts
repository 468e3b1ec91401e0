/** One message before decoding. Its texts are byte strings. */
export interface RawMessage {
  /** Unfolded where a saved page lost the folding. Empty for a bare diff. */
  headers: string[];
  body: string;
  /** The number of the body's first line in the input. */
  bodyLine: number;
}

const ENVELOPE = /^From \S+ .{0,40}\d:\d\d.{0,20} \d{4}\b/;
const HEADER = /^[!-9;-=?-~]+:/;
const MAIL_HEADER = /^(?:from|subject|message-id|content-type):/i;
const DIFF_OR_QUOTE = /^(?:diff |--- |Index: |>)/;
/** How far down a saved page its navigation may push the headers. */
const PAGE_TOP_LINES = 20;

/** Cuts an mbox, a single mail, a saved archive page or a bare diff into messages. */
export function splitMessages(input: string): RawMessage[] {
  const lines = input.split('\n');
  if (lines.at(-1) === '') lines.pop();
  const envelopes = lines.flatMap((line, at) =>
    ENVELOPE.test(line) && HEADER.test(lines[at + 1] ?? '') ? [at] : [],
  );
  const messages: RawMessage[] = [];
  const top = lines.slice(0, envelopes[0]);
  if (top.some((line) => line.trim() !== '')) messages.push(toMessage(top, 1, findHeaders(top)));
  envelopes.forEach((at, index) => {
    let own = lines.slice(at + 1, envelopes[index + 1]);
    // Only mboxrd escapes reversibly, and it says so in its envelope.
    if (lines[at]!.startsWith('From mboxrd')) own = own.map((l) => l.replace(/^>(>*From )/, '$1'));
    messages.push(toMessage(own, at + 2, 0));
  });
  return messages;
}

function toMessage(raw: string[], firstLine: number, headersAt: number | undefined): RawMessage {
  // The first line tells how the file was saved. Other carriage returns belong to patched files.
  const lines = raw[0]?.endsWith('\r') ? raw.map((line) => line.replace(/\r$/, '')) : raw;
  const headers = headersAt === undefined ? [] : readHeaders(lines, headersAt);
  let bodyAt = (headersAt ?? 0) + headers.length;
  if (headers.length > 0 && lines[bodyAt] === '') bodyAt++;
  return { headers, body: `${lines.slice(bodyAt).join('\n')}\n`, bodyLine: firstLine + bodyAt };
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
