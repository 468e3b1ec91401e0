import { createHash } from 'node:crypto';

/** A content key: 128 bits of SHA-256, short enough for a file name. */
export function digest(content: string | Buffer): string {
  return createHash('sha256').update(content).digest('hex').slice(0, 32);
}
