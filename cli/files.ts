import fs from 'node:fs';
import { dirname } from 'node:path';
import { getSystemErrorMap } from 'node:util';
import { UsageError } from '../checker/errors.ts';
import { JSON_LIMITS, tooMuchJson } from '../checker/saved-json.ts';
import { destinationOf, refuseOverwrite } from './overwrite.ts';

export const STANDARD_INPUT = '-';

export const nameOf = (path: string): string => (path === STANDARD_INPUT ? 'standard input' : path);

export function cannot(verb: string, path: string, error: unknown): UsageError {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  return new UsageError(
    `Cannot ${verb} ${nameOf(path)}: ${getSystemErrorMap().get(errno)?.[1] ?? message}.`,
  );
}

/** Undefined if there is more than `limit`. A pipe has no size to ask for, and may never end. */
export async function readAtMost(path: string, limit: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    if (path !== STANDARD_INPUT && fs.statSync(path).size > limit) return undefined;
    const stream = path === STANDARD_INPUT ? process.stdin : fs.createReadStream(path);
    for await (const chunk of stream as AsyncIterable<Buffer>) {
      if ((size += chunk.length) > limit) return undefined;
      chunks.push(chunk);
    }
  } catch (error) {
    throw cannot('read', path, error);
  }
  return Buffer.concat(chunks);
}

/** Windows tools save JSON with a byte-order mark, and some as UTF-16. */
export async function readText(path: string): Promise<string> {
  const bytes = await readAtMost(path, JSON_LIMITS.bytes);
  if (!bytes) throw tooMuchJson(nameOf(path));
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

/** Refuses to write over an input. */
export function writeText(path: string, text: string | Buffer): void {
  refuseOverwrite(path);
  try {
    fs.mkdirSync(dirname(path), { recursive: true });
    fs.writeFileSync(path, text);
  } catch (error) {
    throw cannot('write', path, error);
  }
}

/** Updates a file, and keeps its mode, its owner and the links to it. */
export function replaceText(path: string, text: string): void {
  const target = destinationOf(path);
  // The old content must survive a failure halfway, so the new one is written beside it.
  const draft = `${target}.${process.pid}.new`;
  try {
    const old = fs.statSync(target, { throwIfNoEntry: false });
    fs.mkdirSync(dirname(target), { recursive: true });
    fs.writeFileSync(draft, text, { mode: old?.mode });
    const { uid, gid } = fs.statSync(draft);
    // A rename would break the file's hard links and change its owner.
    if (old && (old.nlink > 1 || old.uid !== uid || old.gid !== gid))
      return fs.writeFileSync(target, text);
    if (old) fs.chmodSync(draft, old.mode);
    fs.renameSync(draft, target);
  } catch (error) {
    throw cannot('write', path, error);
  } finally {
    if (fs.existsSync(draft)) fs.rmSync(draft);
  }
}

export function shellWord(word: string): string {
  return /^[\w./:@=+,-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
