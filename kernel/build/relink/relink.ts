// Make spends half of a one-file build on finding out that nothing else has changed. When only C files
// of networking code differ from the last build, Kbuild's saved commands are run again instead.
import fs from 'node:fs';
import { join } from 'node:path';
import { WARNINGS_SUFFIX, builtInObjects, noteMoreHeaders } from '../by-products.ts';
import { IMAGES } from '../proof.ts';
import { remove } from '../../cache/cache.ts';
import { digest } from '../../cache/digest.ts';
import { KernelSetupError } from '../../errors.ts';
import { includedFiles, savedCommands } from './dependencies.ts';
import { finishedBuild, forgetFinishedBuild, keepFinishedBuild } from './finished-build.ts';
import { commandFileOf, markFinished, markUnfinished } from '../interruption.ts';
import { runMake } from '../make.ts';
import { MODPOST, type Repetition, repeatSteps } from './repeat-steps.ts';
import type { Sources } from '../../tree/sources.ts';
import type { Workspace } from '../workspace.ts';

/** Holds what make built from each source that a patch has replaced, for when the source comes back. */
const ORIGINALS = '.originals';
const ENVIRONMENT = '.environment';
const NOT_IN_EVERY_TREE = ['vmlinux.unstripped'];
const MOST_FILES = 24;

/** Call it once make has succeeded. */
export async function noteFinishedBuild(workspace: Workspace, sources: Sources): Promise<void> {
  const { objects, profile } = workspace;
  remove(join(objects, ORIGINALS));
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
    included: includedFiles(objects),
    ids: idsOf(sources),
    folder: objects,
    environment: parseEnvironment(fs.readFileSync(join(objects, ENVIRONMENT), 'utf8')),
    commands,
  });
}

/** Returns false if make must do the build. That includes any failure, for make to tell. */
export async function relink(
  workspace: Workspace,
  sources: Sources,
  how: Repetition,
): Promise<boolean> {
  const { objects } = workspace;
  const last = finishedBuild(objects);
  if (!last) return false;
  const ids = idsOf(sources);
  const differing = Object.keys({ ...last.ids, ...ids }).filter(
    (path) => last.ids[path] !== ids[path],
  );
  // Each must go into its own object, and no other.
  const isSimple = (path: string): boolean =>
    path in ids && /^(drivers\/)?net\/.*\.c$/.test(path) && !last.included.includes(path);
  // Make builds the modules afterwards in any case.
  const builtIn = linkedObjects(objects);
  if (!builtIn) return false;
  const changed = differing.filter((path) => builtIn.has(path.slice(0, -2)));
  if (changed.length > MOST_FILES || !differing.every(isSimple)) return false;
  const unknown = changed.map(objectOf).filter((object) => !last.commands[object]);
  const saved = savedCommands(objects, unknown);
  if (!saved) return false;

  const next = { ...last, ids, commands: { ...last.commands, ...saved } };
  forgetFinishedBuild(workspace);
  markUnfinished(objects);
  for (const source of changed) keepOriginal(objects, source, last.ids[source]!);
  const unbuilt = changed.filter((source) => !restoreOriginal(objects, source, ids[source]!));
  const exported = exportsOf(objects);
  const included = await repeatSteps(workspace, next, unbuilt.map(objectOf), how);
  // The image has the table of exports from before modpost ran.
  if (!included || exportsOf(objects) !== exported) return false;
  noteMoreHeaders(objects, included);
  markFinished(objects);
  await keepFinishedBuild(workspace, {
    ...next,
    included: [...new Set([...last.included, ...included])],
  });
  return true;
}

/** Make writes an unreadable archive again. If ar itself is broken, that build says so. */
function linkedObjects(objects: string): Set<string> | undefined {
  try {
    return builtInObjects(objects);
  } catch (error) {
    if (!(error instanceof KernelSetupError)) throw error;
    remove(join(objects, 'vmlinux.a'));
    return undefined;
  }
}

function exportsOf(objects: string): string {
  const file = join(objects, '.vmlinux.export.c');
  return fs.existsSync(file) ? fs.readFileSync(file, 'latin1') : '';
}

const objectOf = (source: string): string => source.replace(/\.c$/, '.o');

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

const idsOf = (sources: Sources): Record<string, string> =>
  Object.fromEntries(Array.from(sources, ([path, { id }]) => [path, id]));

function parseEnvironment(text: string): Record<string, string> {
  const environment: Record<string, string> = {};
  for (const [, name, value] of text.matchAll(/([^\0=]+)=([^\0]*)\0/g)) environment[name!] = value!;
  // The link script runs make once more, which must get the variables, but not our rule.
  environment.MAKEFLAGS = (environment.MAKEFLAGS ?? '').replace(/ --eval=.* -- /, ' -- ');
  delete environment.PATH;
  return environment;
}
