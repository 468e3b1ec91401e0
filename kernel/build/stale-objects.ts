// Which objects can differ after a change to headers. Make would compile all that include them.
import fs from 'node:fs';
import { join } from 'node:path';
import { changedNames } from '../headers/definitions.ts';
import { usersOf } from '../headers/users.ts';
import { type Dependencies, includedBy } from './dependencies.ts';
import type { Workspace } from './workspace.ts';

export interface HeaderChange {
  readonly path: string;
  readonly old: string;
  readonly now: string;
}

export interface Stale {
  readonly targets: readonly string[];
  /** For each header with includers that are left as they are: one of them, whose flags can try it out. */
  readonly spared: ReadonlyMap<string, string>;
}

/** The mirror has the new sources. Undefined if the change reaches too far to follow. */
export function staleAfter(
  changes: readonly HeaderChange[],
  { units, included }: Dependencies,
  { mirror, objects }: Pick<Workspace, 'mirror' | 'objects'>,
): Stale | undefined {
  const names = changes.map(({ old, now }) => changedNames(old, now));
  const inputs = new Map<string, string>();
  for (const path of new Set([...included, ...Object.values(units)]))
    if (fs.existsSync(join(mirror, path)))
      inputs.set(path, fs.readFileSync(join(mirror, path), 'latin1'));
  const users = usersOf(
    names.flatMap((own) => own ?? []),
    inputs,
  );
  if (!users) return undefined;
  const headers = changes.map(({ path }) => path);
  headers.forEach((path, at) => names[at] || users.add(path));
  const shared = included.filter((path) => users.has(path));

  const targets: string[] = [];
  const spared = new Map<string, string>();
  for (const [target, source] of Object.entries(units)) {
    const own = includedBy(objects, target, [...headers, ...shared]) ?? [...headers, ...shared];
    const changed = headers.filter((path) => own.includes(path));
    if (changed.length === 0) continue;
    // C that is harmless in C can break an assembler's file.
    if (!source.endsWith('.c') || [source, ...own].some((path) => users.has(path)))
      targets.push(target);
    else for (const path of changed) spared.set(path, target);
  }
  return { targets, spared };
}
