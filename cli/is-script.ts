// Tells a packetdrill script from a saved trace, without using up the input.
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { toByteString } from '../mail/encoding.ts';
import { STANDARD_INPUT } from './files.ts';

/** A call, a packet or a command, or else a mail that hides them in base64. */
const SCRIPT =
  /\w\s?\(.{0,300}\)\s?=|\d:\d+\s*\(\d|^content-transfer-encoding:\s*base64|^.{0,9}0\s+[`<]/im;
const JSON_FILE = /^\s*[{[]|"formatVersion"/;

export async function isScript(path: string): Promise<boolean> {
  if (/\.pkt$/i.test(path)) return true;
  if (/\.json$/i.test(path)) return false;
  const text = toByteString(await peek(path));
  return !JSON_FILE.test(text) && SCRIPT.test(text);
}

/** Returns no bytes for a named pipe or an unreadable file. The trace reader reports any error. */
async function peek(path: string): Promise<Buffer> {
  if (path === STANDARD_INPUT) {
    await once(process.stdin, 'readable');
    const start = process.stdin.read() as Buffer | null;
    if (start) process.stdin.unshift(start);
    return start ?? Buffer.alloc(0);
  }
  try {
    return statSync(path).isFile() ? readFileSync(path) : Buffer.alloc(0);
  } catch {
    return Buffer.alloc(0);
  }
}
