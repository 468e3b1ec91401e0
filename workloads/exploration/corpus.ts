// The traces that exploration starts from: those that the package ships, and those of the cache.
import fs from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync, gzipSync } from 'node:zlib';
import { z } from 'zod';
import { UsageError } from '../../checker/errors.ts';
import { JSON_LIMITS, parseJsonObject, tooMuchJson, validated } from '../../checker/saved-json.ts';
import { publishFile } from '../../kernel/cache/cache.ts';
import { errorCode } from '../../kernel/errors.ts';
import { MOVE, type Move } from './moves/move.ts';

const FILE = 'traces.json.gz';
/** Raise it only with a migration. */
const CORPUS_VERSION = 1;
const CORPUS = z.object({
  formatVersion: z.literal(CORPUS_VERSION),
  traces: z.array(z.array(MOVE)),
});

// From the source, or from dist/.
export const SHIPPED = fileURLToPath(
  new URL(`../../${import.meta.url.endsWith('.ts') ? '' : '../'}corpus/${FILE}`, import.meta.url),
);

export const cachedCorpus = (cache: string): string => join(cache, 'corpus', FILE);

export function readCorpus(path: string): Move[][] {
  if (!fs.existsSync(path)) return [];
  try {
    const data = parseJsonObject(unpacked(path), path, CORPUS_VERSION);
    return validated(CORPUS, data, path, 'a corpus').traces;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    throw new UsageError(`${error.message.replace(/\.$/, '')}. Move it away to start afresh.`);
  }
}

function unpacked(path: string): string {
  try {
    return gunzipSync(fs.readFileSync(path), { maxOutputLength: JSON_LIMITS.bytes }).toString();
  } catch (error) {
    if (errorCode(error) === 'ERR_BUFFER_TOO_LARGE') throw tooMuchJson(path);
    throw new UsageError(`The corpus ${path} cannot be read: ${(error as Error).message}`);
  }
}

export const corpusBytes = (traces: readonly (readonly Move[])[]): Buffer =>
  gzipSync(JSON.stringify({ formatVersion: CORPUS_VERSION, traces }), { level: 9 });

export function saveCorpus(cache: string, traces: readonly (readonly Move[])[]): Promise<void> {
  return publishFile(cache, cachedCorpus(cache), corpusBytes(traces));
}
