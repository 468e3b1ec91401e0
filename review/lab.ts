import { availableParallelism } from 'node:os';
import pLimit, { type LimitFunction } from 'p-limit';
import { planProbeSuite } from '../checker/probe-suite.ts';
import { type Suite, planSuite } from '../checker/suite.ts';
import { currentVariant } from '../checker/variant.ts';
import { Guest } from '../kernel/batch.ts';
import { type BuildResult, type BuiltKernel, type Edit, buildKernel } from '../kernel/build.ts';
import { QEMU } from '../kernel/boot-qemu.ts';
import { DEFAULT_LIMIT_BYTES, usingCache } from '../kernel/cache-upkeep.ts';
import { defaultCacheDir, openCache } from '../kernel/cache.ts';
import { KernelSetupError } from '../kernel/errors.ts';
import type { Profile } from '../kernel/profile.ts';
import type { Sources } from '../kernel/sources.ts';
import { hasTool } from '../kernel/tools.ts';
import type { KernelTree } from '../kernel/tree.ts';
import type { Driver } from '../models/driver.ts';
import type { Entry } from './catalogue.ts';
import { DEFAULT_SEED, type Options } from './options.ts';

const INSTALL_QEMU = 'On Debian or Ubuntu, run: sudo apt-get install qemu-system-x86 libelf-dev';
const WALKS = 60;
const WALK_LENGTH = 24;

export type DrivenEntry = Entry & { readonly driver: Driver };

export type Seconds = Record<'build' | 'run' | 'shrink', number>;

export async function withLab<Result>(
  trees: readonly KernelTree[],
  options: Options,
  work: (lab: Lab) => Promise<Result>,
): Promise<Result> {
  const [cache] = trees.map((tree) => openCache(options.cache ?? defaultCacheDir(), tree.path));
  return usingCache(cache!, options.cacheLimit ?? DEFAULT_LIMIT_BYTES, () =>
    work(new Lab(cache!, options)),
  );
}

/** Builds and runs kernels for one command, within its share of the machine. */
export class Lab {
  readonly options: Options;
  readonly cache: string;
  /** What the reader of the report should know about how the kernels ran. */
  readonly notes: string[] = [];
  private readonly jobs: number;
  private readonly limit: LimitFunction;
  private readonly spent: Seconds = { build: 0, run: 0, shrink: 0 };
  private readonly scans = new Map<string, Sources>();
  private profile: Profile;

  constructor(cache: string, options: Options) {
    this.options = options;
    this.cache = cache;
    this.jobs = options.jobs ?? availableParallelism();
    this.limit = pLimit(this.jobs);
    this.profile = { runner: options.runner ?? 'uml', sanitize: options.sanitize ?? false };
  }

  /** Builds the unpatched kernel, and settles on a runner under which it starts. */
  async buildFirst(tree: KernelTree): Promise<BuildResult> {
    const { runner } = this.profile;
    if (runner === 'qemu' && !hasTool(QEMU))
      throw new KernelSetupError(`${QEMU} is not on PATH. ${INSTALL_QEMU}`);
    const built = await this.build(tree);
    const failure = built.ok
      ? await this.timed('run', () => this.guest(built.kernel).failureToStart())
      : undefined;
    if (failure === undefined) return built;
    if (runner === 'uml' && !this.options.runner && hasTool(QEMU)) {
      this.notes.push(
        'User-Mode Linux does not start on this host, so the kernels ran under QEMU.',
      );
      this.progress(this.notes.at(-1)!);
      this.profile = { ...this.profile, runner: 'qemu' };
      return this.buildFirst(tree);
    }
    const remedy =
      runner === 'uml' ? ` Try --runner qemu.${hasTool(QEMU) ? '' : ` ${INSTALL_QEMU}`}` : '';
    throw new KernelSetupError(
      `The unpatched kernel does not start.${remedy} Its last lines:\n${failure}`,
    );
  }

  build(tree: KernelTree, edits: readonly Edit[] = []): Promise<BuildResult> {
    const { cache, jobs, profile } = this;
    return this.timed('build', () =>
      buildKernel({
        tree,
        edits,
        cache,
        profile,
        jobs,
        scans: this.scans,
        onProgress: this.options.onProgress,
      }),
    );
  }

  async timed<Result>(phase: keyof Seconds, work: () => Promise<Result>): Promise<Result> {
    const start = performance.now();
    const result = await work();
    this.spent[phase] += (performance.now() - start) / 1000;
    return result;
  }

  seconds(): Seconds {
    return Object.fromEntries(
      Object.entries(this.spent).map(([phase, time]) => [phase, Number(time.toFixed(1))]),
    ) as Seconds;
  }

  guest(kernel: BuiltKernel): Guest {
    return new Guest(kernel, this.cache, this.limit);
  }

  suite({ model, properties }: Entry): Suite {
    const { seed = DEFAULT_SEED, walks = WALKS } = this.options;
    if (model.isProbe) return planProbeSuite(currentVariant(model), { seed, walks });
    return planSuite(currentVariant(model), properties, {
      ...this.options,
      walks: { seed, walks, length: WALK_LENGTH },
    });
  }

  progress(text: string): void {
    this.options.onProgress?.(text);
  }
}

export interface Skipped {
  readonly model: string;
  readonly reason: string;
}

/** Sorts the models into those that all these kernels can run, and the rest. */
export function runnable(
  entries: readonly Entry[],
  kernels: readonly BuiltKernel[],
): { driven: DrivenEntry[]; skipped: Skipped[] } {
  const driven: DrivenEntry[] = [];
  const skipped: Skipped[] = [];
  for (const { driver, ...entry } of entries) {
    const model = entry.model.name;
    const lacking = driver?.needs?.find((option) =>
      kernels.some(({ options }) => !options.has(option)),
    );
    if (!driver) skipped.push({ model, reason: 'it has no driver' });
    else if (lacking) skipped.push({ model, reason: `the kernel lacks CONFIG_${lacking}` });
    else driven.push({ ...entry, driver });
  }
  return { driven, skipped };
}
