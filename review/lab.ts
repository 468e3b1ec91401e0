import { availableParallelism } from 'node:os';
import pLimit, { type LimitFunction } from 'p-limit';
import { type Suite, planSuite } from '../checker/suite.ts';
import { currentVariant } from '../checker/variant.ts';
import { Guest } from '../kernel/batch.ts';
import { type BuildResult, type BuiltKernel, type Edit, buildKernel } from '../kernel/build.ts';
import { defaultCacheDir } from '../kernel/cache.ts';
import type { KernelTree } from '../kernel/tree.ts';
import type { Driver } from '../models/driver.ts';
import type { Entry } from './catalogue.ts';
import { DEFAULT_SEED, type Options } from './options.ts';

const WALKS = 60;
const WALK_LENGTH = 24;

export type DrivenEntry = Entry & { readonly driver: Driver };

/** Builds and runs kernels for one command, within its share of the machine. */
export class Lab {
  readonly options: Options;
  readonly cache: string;
  private readonly jobs: number;
  private readonly limit: LimitFunction;

  constructor(options: Options) {
    this.options = options;
    this.cache = options.cache ?? defaultCacheDir();
    this.jobs = options.jobs ?? availableParallelism();
    this.limit = pLimit(this.jobs);
  }

  build(tree: KernelTree, edits: readonly Edit[] = []): Promise<BuildResult> {
    const { cache, jobs } = this;
    return buildKernel({ tree, edits, cache, jobs, onProgress: this.options.onProgress });
  }

  guest(kernel: BuiltKernel): Guest {
    return new Guest(kernel, this.cache, this.limit);
  }

  suite({ model, properties }: Entry): Suite {
    const { seed = DEFAULT_SEED, walks = WALKS } = this.options;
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
