// Reads the JSON files that a user hands back to us, and says what is wrong with a damaged one.
import type { z } from 'zod';
import { UsageError } from './errors.ts';

/** Both are far above what we write. docs/input.md states them. */
export const JSON_LIMITS = { bytes: 128 * 2 ** 20, depth: 64 } as const;

export function tooMuchJson(name: string): UsageError {
  return new UsageError(`${name} is larger than the limit of ${JSON_LIMITS.bytes / 2 ** 20} MiB.`);
}

/** A file that names no format version is taken to have the `readable` one. */
export function parseJsonObject(text: string, name: string, readable: number): object {
  let data: unknown;
  try {
    data = JSON.parse(text);
  } catch (error) {
    throw new UsageError(`${name} is not JSON: ${(error as Error).message}`);
  }
  if (typeof data !== 'object' || data === null)
    throw new UsageError(`${name} is not a JSON object.`);
  const path = pathBelow(data, JSON_LIMITS.depth);
  if (path) {
    const start = path.slice(0, 6).join('.');
    throw new UsageError(
      `${name} is nested deeper than the limit of ${JSON_LIMITS.depth} levels, at ${start}.`,
    );
  }
  if ('formatVersion' in data && data.formatVersion !== readable) {
    const version = JSON.stringify(data.formatVersion);
    throw new UsageError(
      `${name} has format version ${version}, and this release reads ${readable}.`,
    );
  }
  return data;
}

/** The path of a value that lies more than `depth` levels down, where recursive code could overflow. */
function pathBelow(value: unknown, depth: number): string[] | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  if (depth === 0) return [];
  for (const [key, inner] of Object.entries(value)) {
    const path = pathBelow(inner, depth - 1);
    if (path) return [key, ...path];
  }
  return undefined;
}

export function validated<T>(schema: z.ZodType<T>, data: unknown, name: string, kind: string): T {
  const parsed = schema.safeParse(data);
  if (parsed.success) return parsed.data;
  const { path, message } = parsed.error.issues[0]!;
  throw new UsageError(`${name} is not ${kind}: ${path.join('.') || 'the top level'}: ${message}`);
}
