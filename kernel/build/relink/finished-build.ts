// What a workspace keeps of its last build, so that the next can do without make.
import { join } from 'node:path';
import { readRecord, remove, writeRecord } from '../../cache/cache.ts';
import type { Workspace } from '../workspace.ts';

export interface Steps {
  readonly environment: Readonly<Record<string, string>>;
  /** By target. */
  readonly commands: Readonly<Record<string, string>>;
}

/** A finished build, with what it takes to repeat its last steps. */
export interface Finished extends Steps {
  readonly folder: string;
  readonly ids: Readonly<Record<string, string>>;
  /** Every file that any source includes. */
  readonly included: readonly string[];
}

const RECORD = '.finished.json';

export function finishedBuild(objects: string): Finished | undefined {
  const last = readRecord<Finished>(join(objects, RECORD));
  return last?.folder === objects ? last : undefined;
}

export function keepFinishedBuild({ cache, objects }: Workspace, build: Finished): Promise<void> {
  return writeRecord(cache, join(objects, RECORD), build);
}

/** Call it before make touches the objects. */
export function forgetFinishedBuild({ objects }: Workspace): void {
  remove(join(objects, RECORD));
}
