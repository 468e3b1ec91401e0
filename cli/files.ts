import {
  existsSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { getSystemErrorMap } from 'node:util';
import { UsageError } from '../checker/errors.ts';

export const STANDARD_INPUT = '-';

export const nameOf = (path: string): string => (path === STANDARD_INPUT ? 'standard input' : path);

export function cannot(verb: string, path: string, error: unknown): UsageError {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  return new UsageError(
    `Cannot ${verb} ${nameOf(path)}: ${getSystemErrorMap().get(errno)?.[1] ?? message}.`,
  );
}

export async function readBytes(path: string): Promise<Buffer> {
  try {
    return path === STANDARD_INPUT ? await buffer(process.stdin) : readFileSync(path);
  } catch (error) {
    throw cannot('read', path, error);
  }
}

/** Windows tools save JSON with a byte-order mark, and some as UTF-16. */
export async function readText(path: string): Promise<string> {
  const bytes = await readBytes(path);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  return new TextDecoder(encoding).decode(bytes);
}

export function writeText(path: string, text: string): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  } catch (error) {
    throw cannot('write', path, error);
  }
}

/** For a file whose old content must survive a failure halfway. */
export function replaceText(path: string, text: string): void {
  const target = existsSync(path) ? realpathSync(path) : path;
  writeText(`${target}.${process.pid}.new`, text);
  renameSync(`${target}.${process.pid}.new`, target);
}

export function shellWord(word: string): string {
  return /^[\w./:@=+,-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}
