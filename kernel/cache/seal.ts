// Checksums for what the cache hands out. What fails its check is made again.
import fs from 'node:fs';
import { join } from 'node:path';
import { digest } from './digest.ts';

const CHECKSUM = '.checksum';
const DIGEST_LENGTH = digest('').length;

/** Call it once the folder is complete, and before it is published. */
export function sealFolder(folder: string): void {
  fs.writeFileSync(join(folder, CHECKSUM), checksumOf(folder));
}

export function isIntactFolder(folder: string): boolean {
  try {
    return fs.readFileSync(join(folder, CHECKSUM), 'latin1') === checksumOf(folder);
  } catch {
    return false;
  }
}

function checksumOf(folder: string): string {
  const parts = fs
    .readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => name !== CHECKSUM)
    .map((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return `${entry.name}/${checksumOf(path)}`;
      return `${entry.name} ${entry.isFile() ? digest(fs.readFileSync(path)) : ''}`;
    });
  return digest(parts.sort().join('\n'));
}

/** Appends the checksum, which an ELF loader ignores. */
export function sealProgram(path: string): void {
  fs.appendFileSync(path, digest(fs.readFileSync(path)));
}

export function isIntactProgram(path: string): boolean {
  try {
    const bytes = fs.readFileSync(path);
    return String(bytes.subarray(-DIGEST_LENGTH)) === digest(bytes.subarray(0, -DIGEST_LENGTH));
  } catch {
    return false;
  }
}
