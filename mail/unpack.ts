import { gunzipSync } from 'node:zlib';
import { toByteString } from './encoding.ts';
import { MailError, type InputPlace } from './errors.ts';
import { tooLarge, type Budget } from './limits.ts';

/** By how their files start, in hexadecimal. */
const UNREAD_FORMATS: [name: string, start: RegExp][] = [
  ['xz', /^fd377a585a00/],
  ['bzip2', /^425a683.314159/],
  ['zstd', /^28b52ffd/],
  ['zip', /^504b0304/],
  ['Outlook .msg', /^d0cf11e0a1b11ae1/],
  ['UTF-32', /^(?:fffe0000|0000feff)/],
];

/** A file's content as a byte string: unzipped, out of UTF-16 or base64, and with line feeds. */
export function unpack(bytes: Uint8Array, input: string, budget: Budget): string {
  const plain = isGzip(bytes) ? gunzip(bytes, { input }, budget) : bytes;
  budget.spendBytes(plain.length, input);
  const format = unreadFormat(plain);
  if (format) {
    const problem = `this is a ${format} file; unpack it, or save it as plain UTF-8 text`;
    throw new MailError({ input }, problem);
  }
  const content = withoutColour(withoutBase64(toByteString(plain)));
  // Classic Mac OS ends lines with a carriage return alone.
  const text = /\n./s.test(content) ? content : content.replace(/\r\n?/g, '\n');
  budget.spendLines(text, input);
  return text;
}

/** Gerrit serves a patch as base64 and nothing else. */
function withoutBase64(content: string): string {
  if (/[^A-Za-z\d+/=\r\n]/.test(content.trim())) return content;
  const decoded = Buffer.from(content, 'base64').toString('latin1');
  return /^(?:diff -|\+\+\+ |Subject: )/m.test(decoded) ? decoded : content;
}

/** Only where a diff's header is coloured, as by `git diff --color`: a patch may add such codes. */
function withoutColour(content: string): string {
  const colour = '\x1b\\[[\\d;]{0,20}m';
  const coloured = new RegExp(`^${colour}(?:diff --git|\\+\\+\\+) `, 'm').test(content);
  return coloured ? content.replace(new RegExp(colour, 'g'), '') : content;
}

export function isGzip(bytes: Uint8Array): boolean {
  return bytes[0] === 0x1f && bytes[1] === 0x8b;
}

export function gunzip(bytes: Uint8Array, place: InputPlace, budget: Budget): Buffer {
  try {
    return gunzipSync(bytes, { maxOutputLength: Math.max(budget.bytes, 1) });
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(place.input);
    throw new MailError(place, `the gzip data is damaged (${message}); fetch it again`);
  }
}

function unreadFormat(bytes: Uint8Array): string | undefined {
  const start = Buffer.from(bytes.subarray(0, 8)).toString('hex');
  if (
    Buffer.from(bytes.subarray(257, 263))
      .toString('latin1')
      .match(/^ustar[\0 ]/) &&
    bytes[99] === 0
  )
    return 'tar';
  return UNREAD_FORMATS.find(([, pattern]) => pattern.test(start))?.[0];
}
