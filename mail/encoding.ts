import { isUtf8 } from 'node:buffer';

// A "byte string" holds one byte per character (latin1). In text, a byte that is not UTF-8 is kept
// as a lone surrogate, so that a patch to a file in a legacy encoding still writes the same bytes.
const ESCAPE_BASE = 0xdc00;

export function bytesToText(bytes: string): string {
  if (!/[\x80-\xff]/.test(bytes)) return bytes;
  const whole = Buffer.from(bytes, 'latin1');
  if (isUtf8(whole)) return whole.toString('utf8');
  return bytes.replace(/[\x80-\xff]{1,4096}[\x80-\xbf]{0,3}/g, (run) => {
    const buffer = Buffer.from(run, 'latin1');
    if (isUtf8(buffer)) return buffer.toString('utf8');
    return Array.from(buffer, (byte) => String.fromCharCode(ESCAPE_BASE + byte)).join('');
  });
}

export function textToBytes(text: string): string {
  return text.replace(
    /([\udc80-\udcff])|[\u0080-\ud7ff\ue000-\u{10ffff}]{1,4096}/gu,
    (run, escaped) =>
      escaped
        ? String.fromCharCode(run.charCodeAt(0) - ESCAPE_BASE)
        : Buffer.from(run, 'utf8').toString('latin1'),
  );
}

/** A file's content as a byte string, with any byte-order mark obeyed and removed. */
export function toByteString(bytes: Uint8Array): string {
  const utf16 = utf16Order(bytes);
  if (utf16) return textToBytes(new TextDecoder(utf16).decode(bytes));
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '');
}

/** Without a mark, UTF-16 shows in the zero half of each ASCII character. */
function utf16Order(bytes: Uint8Array): string | undefined {
  const start = Buffer.from(bytes.subarray(0, 8)).toString('hex');
  if (/^(?:fffe|(?:(?!00)..00){4})/.test(start)) return 'utf-16le';
  return /^(?:feff|(?:00(?!00)..){4})/.test(start) ? 'utf-16be' : undefined;
}
