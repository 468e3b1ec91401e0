// The folder in the cache where single files are compiled, with a copy of just the sources that they need.
import fs from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { OBJECTS_FOLDER, type Stamps, restamp, syncMirror } from '../build/mirror.ts';
import { markGrown, markUsed, readRecord, remove, writeRecord } from '../cache/cache.ts';
import { digest } from '../cache/digest.ts';
import { withLock } from '../host/lock.ts';
import { toolchainVersion } from '../host/tools.ts';
import { listBuildInputs } from '../tree/listing.ts';
import { type Sources, applyEdits, scanTree, sourcesKey } from '../tree/sources.ts';
import type { KernelTree } from '../tree/tree.ts';
import { CONFIG, type Place, make, variables } from './make.ts';
import { filesUnder } from './neighbours.ts';

/** W=1 runs kernel-doc, which newer trees keep here. */
const KERNEL_DOC = ['tools/docs', 'tools/lib/python'];

/** What the objects folder was made from. It is removed while make may leave files half-written. */
interface State {
  readonly recipe: string;
  readonly stamps: Stamps;
  /** The key of the Kconfig files that .config was made from. */
  readonly configured?: string;
}

export async function withWorkshop<Result>(
  tree: KernelTree,
  { cache, jobs, onWait }: { cache: string; jobs: number; onWait: () => void },
  work: (workshop: Workshop) => Promise<Result>,
): Promise<Result> {
  const series = tree.version.split('.').slice(0, 2).join('.');
  // The cache only trims folders that are named like those of its kernels.
  const folder = join(cache, 'workspaces', `${series}-small+compile-only`);
  const mirror = join(folder, 'linux');
  fs.mkdirSync(mirror, { recursive: true });
  return withLock(join(folder, 'lock'), onWait, async (lockFd) => {
    markUsed(folder);
    markGrown(folder);
    const workshop = new Workshop(
      { cache, mirror, lockFd, jobs },
      await scanTree(tree, 'wide', cache),
    );
    const result = await work(workshop);
    await workshop.close();
    return result;
  });
}

export class Workshop {
  readonly objects: string;
  private readonly place: Place;
  private readonly usual: Sources;
  private readonly record: string;
  /** The files that are copied besides the usual ones. */
  private readonly extra = new Set<string>();
  private state: State;
  private wholeTree: string[] | undefined;

  constructor(place: Place, usual: Sources) {
    this.place = place;
    this.usual = usual;
    this.objects = join(place.mirror, OBJECTS_FOLDER);
    this.record = join(this.objects, '.state.json');
    const recipe = digest(JSON.stringify([toolchainVersion(), variables(), CONFIG]));
    const saved = readRecord<State>(this.record);
    this.state = saved?.recipe === recipe ? saved : { recipe, stamps: {} };
    remove(this.state === saved ? this.record : this.objects);
    fs.mkdirSync(this.objects, { recursive: true });
  }

  close(): Promise<void> {
    return writeRecord(this.place.cache, this.record, this.state);
  }

  /** Copies the tree's sources, with these files among them, and configures. Gives the errors, if any. */
  async load(tree: KernelTree, files: readonly string[] = []): Promise<string | undefined> {
    for (const path of [...KERNEL_DOC.flatMap((each) => filesUnder(tree, each)), ...files])
      this.extra.add(path);
    const extra = [...this.extra].map((path) => ({ path, content: tree.read(path) ?? null }));
    const sources = applyEdits(this.usual, [...(tree.overlay ?? []), ...extra], 'whole');
    const stamps = restamp(this.state.stamps, sources);
    syncMirror(this.place.mirror, sources, stamps);
    const configured = sourcesKey(sources, (path) => /(^|\/)Kconfig[^/]*$/.test(path));
    const isConfigured = configured === this.state.configured;
    this.state = { ...this.state, stamps, configured: isConfigured ? configured : undefined };
    if (isConfigured) return undefined;

    fs.writeFileSync(join(this.objects, 'wanted.config'), CONFIG);
    for (const args of [['KCONFIG_ALLCONFIG=wanted.config', 'allmodconfig'], ['prepare']]) {
      const { ok, output } = await make(this.place, args);
      if (!ok) return output;
    }
    this.state = { ...this.state, configured };
    return undefined;
  }

  /** Runs make. If it misses a file that the tree has, that file's folder is copied, and make runs again. */
  async make(tree: KernelTree, args: readonly string[], made: readonly string[]): Promise<string> {
    for (;;) {
      // A warning is only printed when its file is compiled.
      for (const path of made) remove(join(this.objects, path));
      const { output } = await make(this.place, [...args, ...made]);
      const missed = this.missedFiles(tree, output);
      if (missed.length === 0) return output;
      await this.load(tree, missed);
    }
  }

  private missedFiles(tree: KernelTree, output: string): string[] {
    const names = Array.from(output.matchAll(/(\S+): No such file/g), ([, name]) =>
      posix.normalize(`/${name!}`),
    );
    if (names.length === 0) return [];
    this.wholeTree ??= listBuildInputs(tree, 'whole').filter((path) => !path.startsWith('arch/'));
    const folders = new Set(
      this.wholeTree.filter((path) => names.some((name) => `/${path}`.endsWith(name))).map(dirname),
    );
    return this.wholeTree.filter(
      (path) =>
        folders.has(dirname(path)) &&
        (path.endsWith('.h') || names.some((name) => path.endsWith(name))) &&
        !this.extra.has(path) &&
        !this.usual.has(path),
    );
  }

  /** The options that are built in or modules, without CONFIG_. */
  options(): Set<string> {
    const config = fs.readFileSync(join(this.objects, '.config'), 'utf8');
    return new Set(Array.from(config.matchAll(/^CONFIG_(\w+)=[ym]$/gm), ([, name]) => name!));
  }

  /** The sources that Kbuild has recorded for something that it made. */
  inputsOf(made: string): string[] {
    const record = join(this.objects, dirname(made), `.${posix.basename(made)}.cmd`);
    if (!fs.existsSync(record)) return [];
    return Array.from(fs.readFileSync(record, 'latin1').matchAll(/\s\.\.\/(\S+)/g), ([, path]) =>
      posix.normalize(path!),
    );
  }

  /** The sources and headers of the programs that the build runs on the host. */
  hostInputs(): string[] {
    return ['scripts', 'arch/x86/tools']
      .filter((folder) => fs.existsSync(join(this.objects, folder)))
      .flatMap((folder) =>
        fs
          .readdirSync(join(this.objects, folder), { recursive: true, encoding: 'utf8' })
          .filter((name) => name.endsWith('.cmd'))
          .map((name) => join(folder, name)),
      )
      .filter(
        (path) => !fs.readFileSync(join(this.objects, path), 'latin1').includes('-D__KERNEL__'),
      )
      .flatMap((path) => this.inputsOf(path.replace(/\/\.([^/]+)\.cmd$/, '/$1')));
  }
}
