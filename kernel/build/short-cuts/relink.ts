// Make spends half of a one-file build on finding out that nothing else has changed, and after a change
// to a header it compiles nearly everything. Here Kbuild's own saved commands are run for what can differ.
import fs from 'node:fs';
import { join } from 'node:path';
import { WARNINGS_SUFFIX } from '../by-products.ts';
import { IMAGES } from '../proof.ts';
import { remove } from '../../cache/cache.ts';
import { digest } from '../../cache/digest.ts';
import { readDependencies, savedCommands } from './dependencies.ts';
import {
  type Finished,
  finishedBuild,
  forgetFinishedBuild,
  isSimpleSource,
  keepFinishedBuild,
  objectOf,
} from './finished-build.ts';
import { commandFileOf, markFinished, markUnfinished } from '../interruption.ts';
import { runMake } from '../make.ts';
import { MODPOST, type Repetition, repeatSteps } from './repeat-steps.ts';
import { type HeaderChange, staleAfter } from './stale-objects.ts';
import type { Sources } from '../../tree/sources.ts';
import { QUICKLY_MADE, type Workspace } from '../workspace.ts';

/** The sources to build, and those that the tree has by itself. */
export interface Versions {
  readonly sources: Sources;
  readonly unpatched: Sources;
}

/** Holds what make built from each source that a patch has replaced, for when the source comes back. */
const ORIGINALS = '.originals';
const ENVIRONMENT = '.environment';
const NOT_IN_EVERY_TREE = ['vmlinux.unstripped'];
const MOST_FILES = 24;
/** Past this, make is hardly slower, and can resume after a kill. */
const MOST_OBJECTS = 150;

/** Call it once make has succeeded. */
export async function noteFinishedBuild(workspace: Workspace, versions: Versions): Promise<void> {
  const { objects, profile } = workspace;
  for (const name of [ORIGINALS, QUICKLY_MADE]) remove(join(objects, name));
  const lastTargets = [...IMAGES, ...MODPOST].filter(
    (target) => !NOT_IN_EVERY_TREE.includes(target) || fs.existsSync(join(objects, target)),
  );
  const commands = savedCommands(objects, lastTargets);
  // A PC's kernel has more steps after the link.
  if (profile.runner !== 'uml' || !commands) return;
  // Kbuild's outer make runs the rule as well, before it has set srctree.
  const rule = `${ENVIRONMENT}: ; @env -0 > $(if $(srctree),$@,/dev/null)`;
  remove(join(objects, ENVIRONMENT));
  await runMake(workspace, [`--eval=${rule}`, ENVIRONMENT]);
  if (!fs.existsSync(join(objects, ENVIRONMENT))) return;
  await keepFinishedBuild(workspace, {
    ...readDependencies(objects),
    ...contentsOf(versions),
    folder: objects,
    environment: parseEnvironment(fs.readFileSync(join(objects, ENVIRONMENT), 'utf8')),
    commands,
  });
}

/** Returns false if make must do the build. That includes any failure, for make to tell. */
export async function relink(
  workspace: Workspace,
  versions: Versions,
  how: Repetition,
): Promise<boolean> {
  const { objects } = workspace;
  const last = finishedBuild(objects);
  if (!last) return false;
  const { ids, edited } = contentsOf(versions);
  const changed = Object.keys({ ...last.ids, ...ids }).filter(
    (path) => last.ids[path] !== ids[path],
  );
  const files = changed.filter((path) => !path.endsWith('.h'));
  const isSimple = (path: string): boolean => path in ids && isSimpleSource(path, last);
  if (changed.length > MOST_FILES || !files.every(isSimple)) return false;
  const headers = changed.filter((path) => path.endsWith('.h'));
  const stale = staleFor(headers, last, versions, workspace);
  if (!stale || stale.length > MOST_OBJECTS) return false;
  const needed = [...files.map(objectOf), ...stale];
  const unknown = needed.filter((object) => !last.commands[object]);
  const saved = savedCommands(objects, unknown);
  if (!saved) return false;

  const next = { ...last, ids, edited, commands: { ...last.commands, ...saved } };
  forgetFinishedBuild(workspace);
  markUnfinished(objects);
  if (headers.length === 0)
    for (const source of files) keepOriginal(objects, source, last.ids[source]!);
  const unbuilt = files.filter((source) => !restoreOriginal(objects, source, ids[source]!));
  // They were made with the old headers, and only now is it known which are still good.
  if (headers.length > 0) remove(join(objects, ORIGINALS));
  const targets = [...new Set([...unbuilt.map(objectOf), ...stale])];
  const included = await repeatSteps(workspace, next, targets, how);
  if (!included) return false;
  markFinished(objects);
  if (headers.length > 0) fs.writeFileSync(join(objects, QUICKLY_MADE), '');
  await keepFinishedBuild(workspace, {
    ...next,
    included: [...new Set([...last.included, ...included])],
  });
  return true;
}

function staleFor(
  headers: readonly string[],
  last: Finished,
  { sources, unpatched }: Versions,
  workspace: Workspace,
): string[] | undefined {
  if (headers.length === 0) return [];
  const changes: HeaderChange[] = [];
  for (const path of headers) {
    const own = unpatched.get(path);
    const old =
      own && own.id === last.ids[path] ? own.read().toString('latin1') : last.edited[path];
    const now = sources.get(path)?.read().toString('latin1');
    // A header that comes or goes may hide another, or uncover it.
    if (old === undefined || now === undefined) return undefined;
    changes.push({ path, old, now });
  }
  return staleAfter(changes, last, workspace);
}

/** Each file that compiling the source gives, and where it is kept. */
function productsOf(objects: string, source: string, id: string): [own: string, kept: string][] {
  return ['.o', '.gcno', `.o${WARNINGS_SUFFIX}`].map((suffix) => [
    join(objects, source.replace(/\.c$/, suffix)),
    join(objects, ORIGINALS, digest(source + id + suffix)),
  ]);
}

function keepOriginal(objects: string, source: string, id: string): void {
  // Only an object that make left has its command file.
  if (!fs.existsSync(commandFileOf(join(objects, objectOf(source))))) return;
  fs.mkdirSync(join(objects, ORIGINALS), { recursive: true });
  for (const [own, kept] of productsOf(objects, source, id))
    fs.writeFileSync(kept, fs.existsSync(own) ? fs.readFileSync(own) : '');
}

function restoreOriginal(objects: string, source: string, id: string): boolean {
  const products = productsOf(objects, source, id);
  if (!products.every(([, kept]) => fs.existsSync(kept))) return false;
  for (const [own, kept] of products) fs.copyFileSync(kept, own);
  return true;
}

function contentsOf({ sources, unpatched }: Versions): Pick<Finished, 'ids' | 'edited'> {
  const ids: Record<string, string> = {};
  const edited: Record<string, string> = {};
  for (const [path, file] of sources) {
    ids[path] = file.id;
    if (path.endsWith('.h') && unpatched.get(path)?.id !== file.id)
      edited[path] = file.read().toString('latin1');
  }
  return { ids, edited };
}

function parseEnvironment(text: string): Record<string, string> {
  const environment: Record<string, string> = {};
  for (const [, name, value] of text.matchAll(/([^\0=]+)=([^\0]*)\0/g)) environment[name!] = value!;
  // The link script runs make once more, which must get the variables, but not our rule.
  environment.MAKEFLAGS = (environment.MAKEFLAGS ?? '').replace(/ --eval=.* -- /, ' -- ');
  delete environment.PATH;
  return environment;
}
