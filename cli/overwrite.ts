// Keeps a command from writing over what it reads, by whatever name or link the file is reached.
import fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { UsageError } from '../checker/errors.ts';

/** As many as Linux follows. */
const MAX_LINKS = 40;

/** The names of the inputs, by their identities. */
const inputs = new Map<string, string>();

/** Where a write to the path would land, even if the file or its folder is not there yet. */
export function destinationOf(path: string, links = MAX_LINKS): string {
  try {
    return fs.realpathSync.native(path);
  } catch {
    if (dirname(path) === path) return path;
    const own = join(destinationOf(dirname(path), links), basename(path));
    const isLink =
      links > 0 && statusOf(() => fs.lstatSync(own, { bigint: true }))?.isSymbolicLink();
    return isLink ? destinationOf(resolve(dirname(own), fs.readlinkSync(own)), links - 1) : own;
  }
}

/** Ignores errors: the code that later reads or writes the file reports them. */
function statusOf(look: () => fs.BigIntStats): fs.BigIntStats | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

/** The same for every link to one file. Undefined for a device or a pipe, which is safe to write to. */
function identityOf(file: string | number): string | undefined {
  const status = statusOf(() =>
    typeof file === 'number'
      ? fs.fstatSync(file, { bigint: true })
      : fs.statSync(destinationOf(file), { bigint: true }),
  );
  if (!status) return typeof file === 'string' ? destinationOf(file) : undefined;
  return status.isFile() ? `${status.dev}:${status.ino}` : undefined;
}

/** `file` is a path or a descriptor. */
export function protectInput(file: string | number, name: string): void {
  const identity = identityOf(file);
  if (identity !== undefined && !inputs.has(identity)) inputs.set(identity, name);
}

export function refuseOverwrite(path: string): void {
  const input = inputs.get(identityOf(path) ?? '');
  if (input !== undefined) throw wouldOverwrite(path, input);
}

export function wouldOverwrite(path: string, input: string): UsageError {
  return new UsageError(`Writing ${path} would overwrite ${input}. Choose another name.`);
}
