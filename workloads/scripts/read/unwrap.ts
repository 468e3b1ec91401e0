// Recovers a script, or a shell file that it calls, from the form that mail or a web page gave it.
import { decodeHTML } from 'entities/decode';
import { bytesToText, textToBytes } from '../../../mail/encoding.ts';
import { isHtml, pageText } from '../../../mail/page.ts';
import { plainText } from './characters.ts';
import { Malformed } from './problems.ts';

export interface Unwrapped {
  readonly text: string;
  /** What was done to it, for the report. */
  readonly notes: readonly string[];
}

/** A time, and then the start of a packet, a command or a call. */
const EVENT = /^\s*(\*|\+?\s*\.?\d[\d.~+\s]{0,40})\s*([<>`%]|\w+\s*\()/;
/** It errs on the side of code, because a damaged line must be refused and not left out as prose. */
const CODE =
  /^\s*(\/[/*]|#|[+*]?\.?\d|\(|\p{Pd}+\w+(=|\s*$))|`|%\{|\}%|\*\/|\.\.\.[,)]|\)\s*=|\d:\d+\(/u;
/** The end of a line that a mailer has wrapped, which may have lost its quote. */
const WRAPPED = /^\s*([<[{=]|(ack|win|ecr) \d)/;
const FENCE = /^\s*(```|~~~)[\w+-]*\s*$/;

const isBlank = (line: string): boolean => !line.trim();
const quoteOf = (line: string): string => /^(?: {0,3}>)*/.exec(line)![0];
const depthOf = (line: string): number => quoteOf(line).split('>').length - 1;
const unquoted = (line: string, depth: number): string =>
  depth > 0 ? line.replace(new RegExp(`^(?: {0,3}>){1,${depth}}( |=20|=C2=A0)?`), '') : line;
const bare = (line: string): string => line.slice(quoteOf(line).length);

/** Text that is not UTF-8 is taken for Windows-1252, which has the same odd spaces and quotes. */
const fromBytes = (text: string): string =>
  text.replace(/[\udc80-\udcff]/gu, (byte) => decodeHTML(`&#${byte.charCodeAt(0) & 0xff};`));

/** In quoted-printable text every `=` begins an escape. Some may be bare in a pasted header. */
function isQuotedPrintable(text: string): boolean {
  const count = (pattern: RegExp): number => text.match(pattern)?.length ?? 0;
  return count(/=(3D|3d |C2=A0|(0D)?$)/gm) > count(/=(?![\dA-F]{2}|[ \t]*$)/gim);
}

function decodeQuotedPrintable(text: string): string {
  const bytes = textToBytes(text).replace(
    /=(?:[ \t]*(?:\n|$)|([\dA-F]{2}))/gi,
    (_, hex?: string) => (hex ? String.fromCharCode(parseInt(hex, 16)) : ''),
  );
  return plainText(fromBytes(bytesToText(bytes)));
}

/** Undoes the encodings, and a quote that takes in every line. */
export function unwrapFile(given: string): Unwrapped {
  const notes = new Set<string>();
  let text = plainText(fromBytes(given));
  const undo = (applies: boolean, note: string, change: () => string): void => {
    if (!applies) return;
    notes.add(note);
    text = change();
  };
  const unquote = (): void => {
    const lines = text.split('\n');
    const depths = new Set(lines.filter((line) => !isBlank(bare(line))).map(depthOf));
    const [depth = 0] = depths;
    undo(depths.size === 1 && depth > 0, 'the > that quotes each line was removed', () =>
      lines.map((line) => unquoted(line, depth)).join('\n'),
    );
  };
  // A quote can be encoded, and encoded text can be quoted.
  unquote();
  undo(isQuotedPrintable(text), 'it was decoded from quoted-printable', () =>
    decodeQuotedPrintable(text),
  );
  undo(isHtml(text), 'it was read as a web page', () =>
    plainText(bytesToText(pageText(textToBytes(text)))),
  );
  undo(
    /&([lg]t|amp|quot|nbsp|#\d+|#x[\da-f]+);/i.test(text.replace(/\/\/.*/g, '')) &&
      !/[<>] /.test(text),
    'its HTML entities were decoded',
    () => plainText(decodeHTML(text)),
  );
  unquote();
  return { text, notes: [...notes] };
}

/**
 * Also leaves out the prose around a script, if it is in a mail, a page, a quote or a code fence.
 * Those lines become empty, so that the others keep their numbers.
 */
export function unwrapScript(given: string, isMail = false): Unwrapped {
  const file = unwrapFile(given);
  const all = file.text.split('\n');
  const depth = depthOf(all.find((line) => EVENT.test(bare(line))) ?? '');
  const hasFence = all.some((line) => FENCE.test(bare(line)));
  if (!isMail && !hasFence && depth === 0 && file.notes.length === 0) return file;

  const stray = all.findIndex((line) => EVENT.test(bare(line)) && depthOf(line) !== depth);
  if (stray >= 0)
    throw new Malformed('this line is not quoted as deeply as the first event is', stray + 1);
  const lines = all.map((line) => (FENCE.test(bare(line)) ? '' : unquoted(line, depth)));
  const isReply = (at: number): boolean => depthOf(all[at]!) < depth && !WRAPPED.test(lines[at]!);
  const isCode = (at: number): boolean =>
    !isReply(at) && (CODE.test(lines[at]!) || WRAPPED.test(lines[at]!));
  const code = [...lines.keys()].filter(isCode);
  const [first = 0, last = Infinity] = [code[0], code.at(-1)];
  const prose = new Set([...Array(first).keys()]);
  // Further down only whole paragraphs go, since a mailer may have wrapped the line before.
  for (const paragraph of paragraphsOf(lines))
    if (paragraph[0]! > last || paragraph.every(isReply)) for (const at of paragraph) prose.add(at);
  const count = [...prose].filter((at) => !isBlank(lines[at]!)).length;
  return {
    text: lines.map((line, at) => (prose.has(at) ? '' : line)).join('\n'),
    notes: [
      ...file.notes,
      ...(depth > 0 ? ['the script was taken from the lines that are quoted with >'] : []),
      ...(count > 0
        ? [
            `${count} line${count > 1 ? 's' : ''} of prose around it ${count > 1 ? 'were' : 'was'} ignored`,
          ]
        : []),
    ],
  };
}

/** Each is the indexes of its lines. */
function paragraphsOf(lines: readonly string[]): number[][] {
  const paragraphs: number[][] = [];
  for (const [at, line] of lines.entries()) {
    if (isBlank(line)) continue;
    if (at === 0 || isBlank(lines[at - 1]!)) paragraphs.push([]);
    paragraphs.at(-1)!.push(at);
  }
  return paragraphs;
}

/** Whether some line is an event, however the text is wrapped. */
export const hasEvents = (text: string): boolean =>
  unwrapFile(text)
    .text.split('\n')
    .some((line) => EVENT.test(bare(line)));
