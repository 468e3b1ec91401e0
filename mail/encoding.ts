import { isUtf8 } from 'node:buffer';

// A "byte string" holds one byte per character (latin1). In text, a byte that is not UTF-8 is kept
// as a lone surrogate, so that a patch to a file in a legacy encoding still writes the same bytes.
const ESCAPE_BASE = 0xdc00;

export function bytesToText(bytes: string): string {
  return bytes.replace(/[\x80-\xff]+/g, (run) => {
    const buffer = Buffer.from(run, 'latin1');
    if (isUtf8(buffer)) return buffer.toString('utf8');
    return Array.from(buffer, (byte) => String.fromCharCode(ESCAPE_BASE + byte)).join('');
  });
}

export function textToBytes(text: string): string {
  return text.replace(/([\udc80-\udcff])|[\u0080-\ud7ff\ue000-\u{10ffff}]+/gu, (run, escaped) =>
    escaped
      ? String.fromCharCode(run.charCodeAt(0) - ESCAPE_BASE)
      : Buffer.from(run, 'utf8').toString('latin1'),
  );
}

/** A file's content as a byte string, with any byte-order mark obeyed and removed. */
export function toByteString(bytes: Uint8Array): string {
  const mark = Buffer.from(bytes.subarray(0, 2)).toString('hex');
  if (mark === 'fffe' || mark === 'feff') {
    return textToBytes(new TextDecoder(mark === 'fffe' ? 'utf-16le' : 'utf-16be').decode(bytes));
  }
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '');
}
