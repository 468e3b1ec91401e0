// What a workspace keeps of its last build, so that the next can do without make.
import { join } from 'node:path';
import { readRecord, remove, writeRecord } from '../../cache/cache.ts';
import type { Workspace } from '../workspace.ts';
import type { Dependencies } from './dependencies.ts';

export interface Steps {
  readonly environment: Readonly<Record<string, string>>;
  /** By target. */
  readonly commands: Readonly<Record<string, string>>;
}

/** A finished build, with what it takes to repeat its last steps. */
export interface Finished extends Dependencies, Steps {
  readonly folder: string;
  readonly ids: Readonly<Record<string, string>>;
  /** The text of each header that was not the tree's own. */
  readonly edited: Readonly<Record<string, string>>;
}

const RECORD = '.finished.json';

export function finishedBuild(objects: string): Finished | undefined {
  const last = readRecord<Finished>(join(objects, RECORD));
  // An earlier release's record has no units.
  return last?.folder === objects && last.units ? last : undefined;
}

export function keepFinishedBuild({ cache, objects }: Workspace, build: Finished): Promise<void> {
  return writeRecord(cache, join(objects, RECORD), build);
}

/** Call it before make touches the objects. */
export function forgetFinishedBuild({ objects }: Workspace): void {
  remove(join(objects, RECORD));
}

export const objectOf = (source: string): string => source.replace(/\.c$/, '.o');

/** Whether it is networking code that goes into its own object, and no other. */
export const isSimpleSource = (path: string, { included }: Finished): boolean =>
  /^(drivers\/)?net\/.*\.c$/.test(path) && !included.includes(path);
