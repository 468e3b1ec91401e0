import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, join } from 'node:path';
import { type ByProducts, collectByProducts, noteHeaders } from './by-products.ts';
import {
  markUsed,
  openCache,
  publish,
  readRecord,
  remove,
  withScratch,
  writeRecord,
} from '../cache/cache.ts';
import {
  enabledOptions,
  isKconfigFile,
  refusedOptions,
  refusedSettings,
  wantedConfig,
} from './config.ts';
import { IMAGES, type Image, proveImage } from './proof.ts';
import type { ImageContents } from '../coverage/image.ts';
import { digest } from '../cache/digest.ts';
import { isIntactFolder, sealFolder } from '../cache/seal.ts';
import { noteSizes, removeDamagedObjects } from './damaged-objects.ts';
import { KernelSetupError } from '../errors.ts';
import { exportHeaders } from './exported-headers.ts';
import { repairIfInterrupted } from './interruption.ts';
import {
  type BuiltModule,
  type KernelModule,
  buildModules,
  keepModules,
  partsOf,
} from './modules.ts';
import { makeVariables, runMake } from './make.ts';
import { withTweaks } from './tweaks.ts';
import { DEFAULT_PROFILE, type Profile, settingsOf } from './profile.ts';
import type { Plan } from './plan.ts';
import { BuildProgress, type OnProgress, type Work } from './progress.ts';
import { forgetFinishedBuild } from './relink/finished-build.ts';
import { noteFinishedBuild, relink } from './relink/relink.ts';
import { listBuildInputs } from '../tree/listing.ts';
import { isBuildInput, type Scope } from '../tree/source-filter.ts';
import { applyEdits, scanTree, type Sources, sourcesKey } from '../tree/sources.ts';
import { BUILD_TOOLS, requireTools, toolchainVersion } from '../host/tools.ts';
import { type Edit, type KernelTree, pathsIn, withEdits } from '../tree/tree.ts';
import { isCompiled, loadSources, withWorkspace, type Workspace } from './workspace.ts';

export type { Edit };

export interface BuildRequest {
  tree: KernelTree;
  edits: readonly Edit[];
  cache: string;
  profile?: Profile;
  jobs?: number | undefined;
  /** Shared by the builds of one command, so that a tree is read once. */
  scans?: Map<string, Sources>;
  onProgress?: OnProgress | undefined;
  /** Without it, the kernel has only what every kernel has, and its set's options built in. */
  plan?: Plan | undefined;
}

export interface BuiltKernel extends ByProducts {
  readonly profile: Profile;
  /** The folder of gcov's notes. */
  readonly notes: string;
  /** Where the counters of each networking object lie. */
  readonly counted: ImageContents['objects'];
  /** Equal for equal machine code. Empty if it is not known. */
  readonly code: string;
  /** The ELF image, with line tables. */
  readonly image: string;
  /** In the order in which they are loaded. */
  readonly modules: readonly KernelModule[];
  /** As `code`, for the image without the modules. */
  readonly imageCode: string;
  /** Equal for equal sources, configuration, modules and compiler, wherever the tree lies. */
  readonly key: string;
  readonly version: string;
  /** The configuration symbols that are `y` or `m`, without CONFIG_. */
  readonly options: ReadonlySet<string>;
  /** Those that are `m`. */
  readonly modular: ReadonlySet<string>;
  /** Those that are `y`, or whose module was built. */
  readonly present: ReadonlySet<string>;
  /** The same, less the modules that only tests load. */
  readonly inEveryGuest: ReadonlySet<string>;
  /** The sources that it was built from, as Latin-1. */
  read(path: string): string | undefined;
  /** The paths of the files and folders in one folder of those sources. */
  filesIn(folder: string): string[];
  /** The folder that `make headers` fills as usr/include. It is of the sources without the patch. */
  exportedHeaders(): Promise<string>;
}

export type BuildResult =
  | { ok: true; kernel: BuiltKernel; cached: boolean; filesCompiled: number }
  | { ok: false; errors: string };

type Contents = Awaited<ReturnType<typeof keepModules>>;

interface Build extends BuildRequest {
  profile: Profile;
  jobs: number;
  progress: BuildProgress;
  toolchain: string;
  /** What Kconfig is asked for. */
  config: string;
  /** A key for everything but the sources and the configuration. */
  recipe: string;
}

/** Builds the tree, with the edits. Only the cache is written to. */
export async function buildKernel(request: BuildRequest): Promise<BuildResult> {
  const { tree, edits, profile = DEFAULT_PROFILE, onProgress = () => {} } = request;
  requireTools(BUILD_TOOLS);
  const cache = openCache(request.cache, tree.path);
  const toolchain = toolchainVersion();
  const recipe = digest(JSON.stringify([toolchain, makeVariables(profile)]));
  const config = wantedConfig(profile, request.plan?.settings ?? settingsOf(profile));
  const subject = `Linux ${tree.version}${edits.length > 0 ? ' with the patch' : ''}`;
  const progress = new BuildProgress(subject, onProgress);
  const jobs = request.jobs ?? availableParallelism();
  const build = { ...request, profile, jobs, cache, progress, toolchain, config, recipe };
  // A tree that has once needed more than the usual files starts with all of them.
  const needsWhole = join(
    cache,
    'trees',
    `${digest(`whole ${recipe} ${config} ${tree.version} ${tree.path}`)}.json`,
  );
  try {
    if (readRecord(needsWhole)) return await buildFrom('whole', build);
    const result = await buildFrom('wide', build);
    if (result.ok || !missesFileLeftOut(result.errors, build)) return result;
    if (edits.length === 0) await writeRecord(cache, needsWhole, true);
    return await buildFrom('whole', build);
  } finally {
    progress.stop();
  }
}

async function buildFrom(scope: Scope, build: Build): Promise<BuildResult> {
  const { tree, cache, profile, progress } = build;
  progress.step('reading the tree');
  const scan = `${scope} ${tree.path}`;
  const scanned = build.scans?.get(scan) ?? (await scanTree(tree, scope, cache));
  build.scans?.set(scan, scanned);
  const unpatched = applyEdits(scanned, tree.overlay ?? [], scope);
  // The mirror has every Makefile, but a change to a selftest's is no reason to build again.
  const inKernel = build.edits.filter(({ path }) => !path.startsWith('tools/testing/selftests/'));
  // As a source, the configuration has its say in which of a workspace's sets of objects is nearest.
  const patched = applyEdits(
    unpatched,
    [...inKernel, { path: WANTED, content: build.config }],
    scope,
  );
  const sources = withTweaks({ unpatched, patched }, profile, scope);
  const { forEveryGuest, forCalls, forTests, forOwnTests = [] } = build.plan ?? {};
  const wanted = [forEveryGuest, forCalls, forTests, ...forOwnTests];
  const key = digest(JSON.stringify([build.recipe, sourcesKey(sources), wanted]));
  const entry = join(cache, 'kernels', key);
  const [image, config] = [join(entry, 'linux'), join(entry, 'config')];
  const success = (cached: boolean): BuildResult => {
    progress.step(cached ? 'found in the cache' : 'built');
    const settings = fs.readFileSync(config, 'utf8');
    markUsed(entry);
    const notes = join(entry, 'notes');
    const { objects: counted, ...contents } = readRecord<Contents>(join(entry, 'contents.json'))!;
    const withModules = (modules: readonly KernelModule[]): Set<string> =>
      new Set([...enabledOptions(settings, 'y'), ...modules.map(({ option }) => option)]);
    const edited = withEdits(tree, build.edits);
    let headers: Promise<string> | undefined;
    const kernel = {
      ...readRecord<ByProducts>(join(entry, 'by-products.json'))!,
      image,
      notes,
      counted,
      ...contents,
      key,
      profile,
      version: tree.version,
      options: enabledOptions(settings),
      modular: enabledOptions(settings, 'm'),
      present: withModules(contents.modules),
      inEveryGuest: withModules(contents.modules.filter(({ guests }) => guests === 'all')),
      read: edited.read,
      filesIn: (folder: string) => pathsIn(edited, folder),
      exportedHeaders: () => (headers ??= exportHeaders(unpatched, cache, build.jobs)),
    };
    return { ok: true, kernel, cached, filesCompiled: progress.compiled };
  };
  if (isIntactFolder(entry)) return success(true);

  const onWait = (): void => progress.step('waiting for another build');
  return withWorkspace(cache, tree.version, profile, onWait, async (workspace) => {
    if (isIntactFolder(entry)) return success(true);
    progress.step('copying sources');
    const changed = await loadSources(workspace, sources, build.toolchain);
    if (removeDamagedObjects(workspace)) forgetFinishedBuild(workspace);
    progress.announce(profile, build.jobs, workAhead(workspace, sources, changed, build));
    const built =
      (await configure(workspace, sources, build)) ?? (await compile(workspace, sources, build));
    if (typeof built === 'string') return { ok: false, errors: built };
    const modules = await compileModules(workspace, sources, build);
    if (typeof modules === 'string') return { ok: false, errors: modules };
    await noteSizes(workspace);
    await keepKernel(workspace, built, modules, entry);
    return success(false);
  });
}

const WANTED = 'kernel/configs/Kconfig.wanted';
const CONFIGURED = '.configured.json';

const configurationKey = (sources: Sources, { recipe }: Build): string =>
  digest(recipe + sourcesKey(sources, isKconfigFile));

const isConfigured = ({ objects }: Workspace, sources: Sources, build: Build): boolean =>
  readRecord(join(objects, CONFIGURED)) === configurationKey(sources, build) &&
  fs.existsSync(join(objects, '.config'));

/** `changed` are the paths that differ from what the workspace's objects were made from. */
function workAhead(
  workspace: Workspace,
  sources: Sources,
  changed: readonly string[],
  build: Build,
): Work {
  const has = (path: string): boolean => fs.existsSync(join(workspace.objects, path));
  const objectsOf = (paths: readonly string[]): string[] =>
    paths.map((path) => path.replace(/[cS]$/, 'o'));
  const isFirst = !has('vmlinux.a');
  const all = objectsOf(build.plan?.compiledAmong(sources.keys()) ?? []);
  const missing = all.filter((object) => !has(object));
  if (isFirst) return { kind: 'first', objects: missing };
  return changed.every(isCompiled) && isConfigured(workspace, sources, build)
    ? { kind: 'few', objects: [...objectsOf(changed).filter(has), ...missing] }
    : { kind: 'up-to', objects: all };
}

async function configure(
  workspace: Workspace,
  sources: Sources,
  build: Build,
): Promise<string | undefined> {
  const { cache, objects } = workspace;
  const record = join(objects, CONFIGURED);
  if (isConfigured(workspace, sources, build)) return undefined;

  build.progress.step('configuring');
  remove(record);
  forgetFinishedBuild(workspace);
  fs.writeFileSync(join(objects, 'wanted.config'), build.config);
  const errors = await runMake(workspace, ['KCONFIG_ALLCONFIG=wanted.config', 'allnoconfig']);
  if (errors !== undefined) return errors;
  const config = fs.readFileSync(join(objects, '.config'), 'utf8');
  const ignored = refusedSettings(config, build.profile);
  if (ignored.length > 0) {
    throw new KernelSetupError(
      `Linux ${build.tree.version}${build.edits.length > 0 ? ' with the patch' : ''} would not take ${ignored.join(', ')} from --config. ` +
        `See in its Kconfig files what that depends on, or what selects it, for ${makeVariables(build.profile)[0]}.`,
    );
  }
  const refused = refusedOptions(config, sources, build.profile);
  if (refused.length > 0) {
    const problem = `Linux ${build.tree.version} would not turn on ${refused.join(', ')}.`;
    if (build.edits.length > 0) return problem;
    throw new KernelSetupError(
      `${problem} Check what they depend on in its Kconfig files; 6.1, 6.12 and 7.3 are known to work.`,
    );
  }
  // Headers are generated in a run of their own, so that an interrupted compilation keeps them.
  const unprepared = await runMake(workspace, [`-j${build.jobs}`, 'prepare']);
  if (unprepared === undefined) await writeRecord(cache, record, configurationKey(sources, build));
  return unprepared;
}

/** Gives what the image holds, or the errors. */
async function compile(
  workspace: Workspace,
  sources: Sources,
  { progress, jobs }: Build,
): Promise<Image | string> {
  const { objects } = workspace;
  const onCompile = (object?: string): void => progress.countFile(object);
  const removeImages = (): void => IMAGES.forEach((name) => remove(join(objects, name)));
  progress.step('compiling');
  removeImages();
  const relinked = (await relink(workspace, sources, { jobs, onCompile })) && proveImage(objects);
  if (relinked && !('stale' in relinked)) return relinked;
  forgetFinishedBuild(workspace);
  repairIfInterrupted(objects);
  removeImages();
  progress.startForecast();
  const errors = await runMake(workspace, [`-j${jobs}`, 'vmlinux'], onCompile);
  if (errors !== undefined) return errors;
  const made = proveImage(objects);
  if ('stale' in made) {
    throw new KernelSetupError(
      `The kernel that make linked does not hold the ${made.stale} that was built for it, so it is not used. Run "patchwitness cache clean", and try again.`,
    );
  }
  noteHeaders(objects);
  await noteFinishedBuild(workspace, sources);
  return made;
}

async function compileModules(
  workspace: Workspace,
  sources: Sources,
  { plan, jobs, progress }: Build,
): Promise<BuiltModule[] | string> {
  if (!plan) return [];
  const modular = enabledOptions(fs.readFileSync(join(workspace.objects, '.config'), 'utf8'), 'm');
  const onCompile = (object: string): void => progress.countFile(object);
  return buildModules(workspace, sources, { plan, modular, jobs, onCompile });
}

function keepKernel(
  { cache, objects }: Workspace,
  image: Image,
  modules: readonly BuiltModule[],
  entry: string,
): Promise<void> {
  return withScratch(cache, async (scratch) => {
    const finished = join(scratch, 'kernel');
    fs.mkdirSync(finished);
    fs.copyFileSync(join(objects, 'vmlinux'), join(finished, 'linux'));
    fs.copyFileSync(join(objects, '.config'), join(finished, 'config'));
    const contents = await keepModules(objects, modules, image, finished);
    const parts = partsOf(objects, modules);
    const byProducts = collectByProducts(objects, parts, join(finished, 'notes'));
    fs.writeFileSync(join(finished, 'by-products.json'), JSON.stringify(byProducts));
    fs.writeFileSync(join(finished, 'contents.json'), JSON.stringify(contents));
    sealFolder(finished);
    remove(entry);
    publish(finished, entry);
  });
}

/** Whether a build failed for want of a file that the tree has and the usual mirror has not. */
function missesFileLeftOut(errors: string, { tree, edits }: Build): boolean {
  const stem = (path: string): string => basename(path).replace(/\.[coS]$/, '');
  const complaints = errors.matchAll(/No rule to make target '([^']+)'|(\S+): No such file/g);
  const missed = new Set(Array.from(complaints, (match) => stem(match[1] ?? match[2]!)));
  if (missed.size === 0) return false;
  return [...listBuildInputs(tree, 'whole'), ...edits.map((edit) => edit.path)].some(
    (path) => missed.has(stem(path)) && !isBuildInput(path, 'wide'),
  );
}
