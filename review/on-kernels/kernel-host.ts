import { setMaxListeners } from 'node:events';
import { availableParallelism } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import PQueue from 'p-queue';
import { Guest, type Resources } from '../../kernel/guest/guest.ts';
import { agentSources } from '../../kernel/host/agent-sources.ts';
import { compileAgent } from '../../kernel/guest/initrd.ts';
import {
  type BuildResult,
  type BuiltKernel,
  type Edit,
  buildKernel,
} from '../../kernel/build/build.ts';
import { QEMU } from '../../kernel/guest/boot-qemu.ts';
import { DEFAULT_LIMIT_BYTES, usingCache } from '../../kernel/cache/upkeep.ts';
import { defaultCacheDir, openCache } from '../../kernel/cache/cache.ts';
import { KernelSetupError } from '../../kernel/errors.ts';
import type { OptionSet, Profile } from '../../kernel/build/profile.ts';
import { planOf } from '../../kernel/options/plan.ts';
import type { Sources } from '../../kernel/tree/sources.ts';
import { howToInstall } from '../../kernel/host/packages.ts';
import { hasTool } from '../../kernel/host/tools.ts';
import type { KernelTree } from '../../kernel/tree/tree.ts';
import { untilInterrupted } from './interrupt.ts';
import type { Options } from '../options.ts';
import { type ChooseOptions, optionsForTree } from './option-sets.ts';
import type { Seconds } from '../result.ts';

const PHASES = ['build', 'run', 'shrink'] as const;

export async function withKernelHost<Result>(
  trees: readonly KernelTree[],
  options: Options,
  work: (host: KernelHost) => Promise<Result>,
): Promise<Result> {
  // Runs leave much garbage, and V8 would let the heap grow to four times what is in use.
  setFlagsFromString('--heap-growing-percent=100');
  const [cache] = trees.map((tree) => openCache(options.cache ?? defaultCacheDir(), tree.path));
  return usingCache(cache!, options.cacheLimit ?? DEFAULT_LIMIT_BYTES, async () => {
    const host = new KernelHost(cache!, options);
    try {
      return await work(host);
    } finally {
      await host.close();
    }
  });
}

/** Builds and runs kernels for one command, within its share of the machine. */
export class KernelHost {
  readonly options: Options;
  readonly cache: string;
  /** What the reader of the report should know about how the kernels ran. */
  readonly notes: string[] = [];
  private readonly jobs: number;
  private readonly resources: Resources;
  private readonly stopper = new AbortController();
  private readonly queue: PQueue;
  private readonly phases: (keyof Seconds)[] = [];
  private phaseBegan = 0;
  private readonly spent: Seconds = { build: 0, run: 0, shrink: 0 };
  private readonly scans = new Map<string, Sources>();
  private profile: Profile;

  constructor(cache: string, options: Options) {
    this.options = options;
    // Every guest that runs listens to it.
    setMaxListeners(0, this.stopper.signal);
    this.cache = cache;
    this.jobs = options.jobs ?? availableParallelism();
    this.queue = new PQueue({ concurrency: this.jobs });
    options.interrupt?.addEventListener('abort', () => this.stopper.abort(), {
      signal: this.stopper.signal,
    });
    let agent: Promise<string> | undefined;
    this.resources = {
      cache,
      agent: () => (agent ??= compileAgent(agentSources(), cache)),
      signal: this.stopper.signal,
      limit: (work, priority = 0) => this.queue.add(work, { priority, throwOnTimeout: true }),
    };
    this.profile = { runner: options.runner ?? 'uml', sanitize: options.sanitize ?? true };
  }

  /** Known once the first kernel has been built. */
  get optionSet(): OptionSet | undefined {
    return this.profile.optionSet;
  }

  /** Builds the unpatched kernel, and settles on the options, and on a runner under which it starts. */
  async buildFirst(
    tree: KernelTree,
    choose: ChooseOptions = optionsForTree(tree, this.options),
  ): Promise<BuildResult> {
    const { runner } = this.profile;
    const install = howToInstall(['qemu', 'libelf']);
    if (runner === 'qemu' && !hasTool(QEMU))
      throw new KernelSetupError(`${QEMU} is not on PATH. ${install}`);
    const note = (text: string): void => void (this.notes.includes(text) || this.notes.push(text));
    const optionSet = await this.timed('build', async () => choose(this.profile, note));
    this.profile = { ...this.profile, optionSet };
    // Without the patch's own options, this is the kernel that other reviews have left in the cache.
    const unpatched = { ...this.profile, optionSet: { ...optionSet, added: undefined } };
    const built = await this.build(tree, [], unpatched);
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
      return this.buildFirst(tree, choose);
    }
    const remedy =
      runner === 'uml' ? ` Try --runner qemu.${hasTool(QEMU) ? '' : ` ${install}`}` : '';
    throw new KernelSetupError(
      `The unpatched kernel does not start.${remedy} Its last lines:\n${failure}`,
    );
  }

  build(
    tree: KernelTree,
    edits: readonly Edit[] = [],
    profile = this.profile,
  ): Promise<BuildResult> {
    const { cache, jobs } = this;
    const build = (): Promise<BuildResult> =>
      buildKernel({
        tree,
        edits,
        cache,
        profile,
        jobs,
        plan: planOf(tree, edits, profile),
        scans: this.scans,
        onProgress: this.options.onProgress,
      });
    return this.timed('build', () => untilInterrupted(build, this.options.interrupt));
  }

  /** Time that several phases share goes to the earliest of them. */
  async timed<Result>(phase: keyof Seconds, work: () => Promise<Result>): Promise<Result> {
    const account = (): void => {
      const now = performance.now();
      const current = PHASES.find((each) => this.phases.includes(each));
      if (current) this.spent[current] += (now - this.phaseBegan) / 1000;
      this.phaseBegan = now;
    };
    account();
    this.phases.push(phase);
    try {
      return await work();
    } finally {
      account();
      this.phases.splice(this.phases.indexOf(phase), 1);
    }
  }

  seconds(): Seconds {
    return Object.fromEntries(
      Object.entries(this.spent).map(([phase, time]) => [phase, Number(time.toFixed(1))]),
    ) as Seconds;
  }

  guest(kernel: BuiltKernel): Guest {
    return new Guest(kernel, this.resources);
  }

  /** After a failure, guests may still be at work in folders that clean-up is about to remove. */
  async close(): Promise<void> {
    this.stopper.abort();
    await this.queue.onIdle();
  }

  progress(text: string): void {
    this.options.onProgress?.(text);
  }
}
