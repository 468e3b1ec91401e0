import fs from 'node:fs';
import { join, posix } from 'node:path';
import pLimit from 'p-limit';
import { WARNINGS_SUFFIX } from './by-products.ts';
import { IMAGES } from './proof.ts';
import { readRecord, remove, withScratch, writeRecord } from '../cache/cache.ts';
import { digest } from '../cache/digest.ts';
import { commandFileOf, filesUnder, markFinished, markUnfinished } from './interruption.ts';
import { fromTopOfTree, runMake } from './make.ts';
import { runGroup } from '../host/process-group.ts';
import type { Sources } from '../tree/sources.ts';
import type { Workspace } from './workspace.ts';

/*
 * Make spends half of a one-file build on finding out that nothing else has changed. When only
 * networking C files differ from the last finished build, Kbuild's own saved commands are run again.
 */

/** A finished build, with what it takes to repeat its last steps. */
interface Finished {
  readonly folder: string;
  readonly ids: Readonly<Record<string, string>>;
  readonly environment: Readonly<Record<string, string>>;
  /** By target. */
  readonly commands: Readonly<Record<string, string>>;
  /** C files that other C files include. */
  readonly included: readonly string[];
}

const RECORD = '.finished.json';
/** Holds what make built from each source that a patch has replaced, for when the source comes back. */
const ORIGINALS = '.originals';
const ENVIRONMENT = '.environment';
/** In their order. A tree has only some of them: later ones make an archive, and then copy it. */
const ARCHIVES = ['built-in-fixup.a', 'vmlinux.a'];
/** The link does not need modpost, which is there to refuse calls into discarded sections. */
const MODPOST = ['vmlinux.o', 'vmlinux.symvers'];
const NOT_IN_EVERY_TREE = ['built-in-fixup.a', 'vmlinux.unstripped'];
const NETWORKING_SOURCE = /^(drivers\/)?net\/.*\.c$/;
const MOST_FILES = 6;

const objectOf = (source: string): string => source.replace(/\.c$/, '.o');

/** Call it before make touches the objects. */
export function forgetFinishedBuild({ objects }: Workspace): void {
  remove(join(objects, RECORD));
}

/** Call it once make has succeeded. */
export async function noteFinishedBuild(workspace: Workspace, sources: Sources): Promise<void> {
  const { cache, objects, profile } = workspace;
  remove(join(objects, ORIGINALS));
  const lastTargets = [...ARCHIVES, ...IMAGES, ...MODPOST].filter(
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
  const included = filesUnder(objects)
    .filter((file) => file.endsWith('.o.cmd'))
    .flatMap((file) => sourcesIn(fs.readFileSync(file, 'latin1').split('\ndeps_')[1] ?? ''));
  await writeRecord(cache, join(objects, RECORD), {
    folder: objects,
    ids: idsOf(sources),
    environment: parseEnvironment(fs.readFileSync(join(objects, ENVIRONMENT), 'utf8')),
    commands,
    included,
  } satisfies Finished);
}

/** Returns false if make must do the build. That includes any failure, for make to tell. */
export async function relink(
  workspace: Workspace,
  sources: Sources,
  jobs: number,
  onCompile: () => void,
): Promise<boolean> {
  const { cache, objects } = workspace;
  const last = readRecord<Finished>(join(objects, RECORD));
  if (last?.folder !== objects) return false;
  const ids = idsOf(sources);
  const changed = Object.keys({ ...last.ids, ...ids }).filter(
    (path) => last.ids[path] !== ids[path],
  );
  const isSimple = (path: string): boolean =>
    NETWORKING_SOURCE.test(path) && path in ids && !last.included.includes(path);
  if (changed.length > MOST_FILES || !changed.every(isSimple)) return false;
  const unknown = changed.map(objectOf).filter((object) => !last.commands[object]);
  const saved = savedCommands(objects, unknown);
  if (!saved) return false;

  const next = { ...last, ids, commands: { ...last.commands, ...saved } };
  forgetFinishedBuild(workspace);
  markUnfinished(objects);
  for (const source of changed) keepOriginal(objects, source, last.ids[source]!);
  const stale = changed.filter((source) => !restoreOriginal(objects, source, ids[source]!));
  const included = await withScratch(cache, (scratch) =>
    repeatSteps(workspace, next, stale, { jobs, scratch, onCompile }),
  );
  if (!included) return false;
  markFinished(objects);
  await writeRecord(cache, join(objects, RECORD), {
    ...next,
    included: [...last.included, ...included],
  });
  return true;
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

/** Gives the C files that the changed ones include, if every step succeeds. */
async function repeatSteps(
  { objects, lockFd }: Workspace,
  { commands, environment }: Finished,
  changed: readonly string[],
  { jobs, scratch, onCompile }: { jobs: number; scratch: string; onCompile: () => void },
): Promise<string[] | undefined> {
  const included: string[] = [];
  const run = async (target: string): Promise<string | undefined> => {
    const env = { ...environment, TMPDIR: scratch };
    const command = ['sh', '-ec', commands[target]!];
    const { status, stderr } = await runGroup(command, { cwd: objects, env, lockFd });
    return status === 0 ? stderr : undefined;
  };
  const make = async (targets: readonly string[]): Promise<boolean> => {
    for (const target of targets.filter((each) => each in commands))
      if ((await run(target)) === undefined) return false;
    return true;
  };
  const compile = async (source: string): Promise<boolean> => {
    const object = join(objects, objectOf(source));
    // Its list of headers may now be wrong. Without that, the next make compiles the file again.
    remove(commandFileOf(object));
    // With the old notes gone, an image that matches the notes holds this compilation.
    remove(object.replace(/\.o$/, '.gcno'));
    const warnings = await run(objectOf(source));
    if (warnings === undefined) return false;
    onCompile();
    fs.writeFileSync(object + WARNINGS_SUFFIX, warnings.split('\n').map(fromTopOfTree).join('\n'));
    const dependencies = commandFileOf(object).replace(/\.cmd$/, '.d');
    if (!fs.existsSync(dependencies)) return false;
    included.push(
      ...sourcesIn(fs.readFileSync(dependencies, 'latin1')).filter((each) => each !== source),
    );
    return true;
  };
  const limit = pLimit(jobs);
  const all = async (steps: readonly (() => Promise<boolean>)[]): Promise<boolean> =>
    (await Promise.all(steps.map((step) => limit(step)))).every(Boolean);
  const succeeded =
    (await all(changed.map((source) => () => compile(source)))) &&
    (await make(ARCHIVES)) &&
    (await all([() => make(IMAGES), () => make(MODPOST)]));
  return succeeded ? included : undefined;
}

function savedCommands(
  objects: string,
  targets: readonly string[],
): Record<string, string> | undefined {
  const commands: Record<string, string> = {};
  for (const target of targets) {
    const file = commandFileOf(join(objects, target));
    const text = fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
    const command = /^(?:saved)?cmd_\S+ := (.+)/.exec(text)?.[1];
    if (command === undefined) return undefined;
    commands[target] = command.replace(/\$\$|\$\(pound\)/g, (each) => (each === '$$' ? '$' : '#'));
  }
  return commands;
}

function sourcesIn(dependencies: string): string[] {
  return Array.from(dependencies.matchAll(/\s\.\.\/(\S+\.c)(?=\s)/g), (match) =>
    posix.normalize(match[1]!),
  );
}

function idsOf(sources: Sources): Record<string, string> {
  return Object.fromEntries(Array.from(sources, ([path, { id }]) => [path, id]));
}

function parseEnvironment(text: string): Record<string, string> {
  const environment: Record<string, string> = {};
  for (const [, name, value] of text.matchAll(/([^\0=]+)=([^\0]*)\0/g)) environment[name!] = value!;
  // The link script runs make once more, which must get the variables, but not our rule.
  environment.MAKEFLAGS = (environment.MAKEFLAGS ?? '').replace(/ --eval=.* -- /, ' -- ');
  delete environment.PATH;
  return environment;
}
