// Builds the modules that a review needs, and no others.
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { digest } from '../cache/digest.ts';
import { Elf } from '../coverage/elf.ts';
import { type ImageContents, type Room, placeModule } from '../coverage/image.ts';
import { KernelSetupError } from '../errors.ts';
import { runGroup } from '../host/process-group.ts';
import type { Sources } from '../tree/sources.ts';
import { runMake } from './make.ts';
import type { ModuleTarget, Plan } from './plan.ts';
import type { Workspace } from './workspace.ts';

/**
 * Which guests load a module: all, those that make calls, those that run the user's packetdrill scripts,
 * or those that have a shell. Each kind of guest also loads the modules of the kinds before it.
 */
export const GUESTS = ['all', 'calls', 'own-tests', 'tests'] as const;
export type Guests = (typeof GUESTS)[number];

export interface KernelModule {
  /** As the kernel calls it. */
  readonly name: string;
  readonly option: string;
  readonly guests: Guests;
  /** Equal for equal machine code. */
  readonly code: string;
  /** The objects of it that have counters. */
  readonly counted: readonly string[];
}

export interface BuiltModule extends ModuleTarget {
  readonly guests: Guests;
}

interface Job {
  readonly plan: Plan;
  /** The options that are `m`. */
  readonly modular: ReadonlySet<string>;
  readonly jobs: number;
  readonly onCompile: (object: string) => void;
}

const nameOf = (path: string): string => basename(path).replaceAll('-', '_');

/** In a kernel's folder in the cache. The second has line tables, and is never loaded. */
export const moduleFiles = (folder: string, name: string): { loaded: string; whole: string } => ({
  loaded: join(folder, 'modules', `${name}.ko`),
  whole: join(folder, 'modules', `${name}.debug`),
});

/** Gives them in an order in which they can be loaded, or the errors. */
export async function buildModules(
  workspace: Workspace,
  sources: Sources,
  { plan, modular, jobs, onCompile }: Job,
): Promise<BuiltModule[] | string> {
  const real = (targets: readonly ModuleTarget[]): ModuleTarget[] =>
    targets.filter(({ option }) => modular.has(option));
  const wanted = new Map(real(plan.forTests).map((target) => [target.path, target]));
  while (wanted.size > 0) {
    const goals = Array.from(wanted.keys(), (path) => `${path}.ko`);
    const errors = await runMake(workspace, [`-j${jobs}`, ...goals], onCompile);
    if (errors === undefined) break;
    // Kconfig does not tell of a module that is used only if it happens to be configured.
    const holders = exportersOf(undefinedIn(errors), sources).map(plan.holderOf);
    const more = real(plan.all).filter(({ path }) => holders.includes(path) && !wanted.has(path));
    if (more.length === 0) return errors;
    for (const target of more) wanted.set(target.path, target);
  }

  const byName = new Map(Array.from(wanted.values(), (each) => [nameOf(each.path), each]));
  const ordered = new Map<string, BuiltModule>();
  const add = ({ path, option }: ModuleTarget, guests: Guests): void => {
    if (ordered.has(path)) return;
    for (const name of dependenciesOf(join(workspace.objects, `${path}.ko`)))
      add(byName.get(nameOf(name))!, guests);
    ordered.set(path, { path, option, guests });
  };
  for (const target of real(plan.forEveryGuest)) add(target, 'all');
  for (const target of real(plan.forCalls)) add(target, 'calls');
  for (const target of real(plan.forOwnTests)) add(target, 'own-tests');
  for (const target of wanted.values()) add(target, 'tests');
  return [...ordered.values()];
}

const undefinedIn = (errors: string): string[] =>
  errors
    .split('\n')
    .filter((line) => /modpost: .*undefined/.test(line))
    .flatMap((line) => /["'](\w+)["']/.exec(line)?.[1] ?? []);

function exportersOf(symbols: readonly string[], sources: Sources): string[] {
  if (symbols.length === 0) return [];
  const exporting = new RegExp(String.raw`EXPORT_\w+\(\s*(${symbols.join('|')})\s*[,)]`);
  return [...sources]
    .filter(([path, file]) => path.endsWith('.c') && exporting.test(file.read().toString('latin1')))
    .map(([path]) => path);
}

function dependenciesOf(file: string): string[] {
  const elf = new Elf(fs.readFileSync(file));
  const notes = elf.contentOf(elf.section('.modinfo')!).toString('latin1');
  return /(?:^|\0)depends=([^\0]+)/.exec(notes)?.[1]!.split(',') ?? [];
}

/** The objects that they are linked from, without ".o". */
export const partsOf = (objects: string, modules: readonly BuiltModule[]): string[] =>
  modules.flatMap(({ path }) =>
    (fs.readFileSync(join(objects, `${path}.mod`), 'latin1').match(/\S+(?=\.o\b)/g) ?? []).map(
      (part) => join(part),
    ),
  );

/** Copies them into a kernel's folder, ready to load. The contents are those of the image and them. */
export async function keepModules(
  objects: string,
  built: readonly BuiltModule[],
  { room, ...image }: ImageContents & { room?: Room },
  folder: string,
): Promise<ImageContents & { imageCode: string; modules: KernelModule[] }> {
  const modules: KernelModule[] = [];
  const counted = { ...image.objects };
  for (const { path, option, guests } of built) {
    const { loaded, whole } = moduleFiles(folder, nameOf(path));
    fs.mkdirSync(join(folder, 'modules'), { recursive: true });
    fs.copyFileSync(join(objects, `${path}.ko`), whole);
    const strip = await runGroup(['objcopy', '--strip-debug', whole, loaded], { cwd: folder });
    if (strip.status !== 0) throw new KernelSetupError(`objcopy fails: ${strip.stderr.trim()}`);
    const bytes = fs.readFileSync(loaded);
    const { objects: own, code } = placeModule(bytes, room!);
    fs.writeFileSync(loaded, bytes);
    Object.assign(counted, own);
    modules.push({ name: nameOf(path), option, guests, code, counted: Object.keys(own) });
  }
  const code = modules.reduce((sum, module) => digest(sum + module.code), image.code);
  return { objects: counted, code, imageCode: image.code, modules };
}
