// Which objects can differ after a change to headers. Make would compile all that include them.
import fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { changedNames } from '../../headers/definitions.ts';
import { usersOf } from '../../headers/users.ts';
import { type Dependencies, includedBy } from './dependencies.ts';
import type { Workspace } from '../workspace.ts';

export interface HeaderChange {
  readonly path: string;
  readonly old: string;
  readonly now: string;
}

/** A change may not compile where less is declared, so the smallest includers are tried too. */
const TRIED_FOR_EACH_HEADER = 2;

/** The objects to compile. The mirror has the new sources. Undefined if make must do it. */
export function staleAfter(
  changes: readonly HeaderChange[],
  { units, included }: Dependencies,
  { mirror, objects }: Pick<Workspace, 'mirror' | 'objects'>,
): string[] | undefined {
  if (hasRuleFor(changes, Object.values(units), mirror)) return undefined;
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

  const archive = fs.readFileSync(join(objects, 'vmlinux.a'), 'latin1');
  const isLinked = (target: string): boolean => archive.includes(`\n${target}/\n`);
  const stale: string[] = [];
  const spared: { target: string; changed: string[]; size: number }[] = [];
  const asked = [...headers, ...shared];
  for (const [target, source] of Object.entries(units)) {
    const { files = asked, size = Infinity } = includedBy(objects, target, asked) ?? {};
    const changed = headers.filter((path) => files.includes(path));
    if (changed.length === 0) continue;
    // What is harmless in C can break an assembler's file.
    if (!source.endsWith('.c') || [source, ...files].some((path) => users.has(path)))
      stale.push(target);
    else if (size < Infinity && isLinked(target))
      spared.push({ target, changed, size: size + (inputs.get(source)?.length ?? 0) });
  }
  // Anything else, such as asm-offsets.s or the vDSO, leads on to further steps.
  if (!stale.every(isLinked)) return undefined;
  spared.sort((a, b) => a.size - b.size);
  const tried = headers.flatMap((path) =>
    spared.filter(({ changed }) => changed.includes(path)).slice(0, TRIED_FOR_EACH_HEADER),
  );
  return [...new Set([...stale, ...tried.map(({ target }) => target)])];
}

/** Whether a Makefile names one of them, as when a script makes a table from it. */
function hasRuleFor(
  changes: readonly HeaderChange[],
  sources: readonly string[],
  mirror: string,
): boolean {
  return [...new Set(['.', ...sources.map(dirname)])].some((folder) =>
    ['Makefile', 'Kbuild'].some((name) => {
      const file = join(mirror, folder, name);
      const rules = fs.existsSync(file) ? fs.readFileSync(file, 'latin1') : '';
      return changes.some(({ path }) =>
        rules.includes(dirname(path) === folder ? basename(path) : path),
      );
    }),
  );
}
