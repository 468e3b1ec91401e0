import type { Engine } from '../checker/engine/system.ts';
import type { OptionSet, Runner } from '../kernel/build/profile.ts';
import type { WorkloadOptions } from '../workloads/workload.ts';

export interface Options extends WorkloadOptions {
  readonly symmetry?: boolean;
  /** `xstate` leaves every step to xstate's own `transition`. */
  readonly engine?: Engine;
  readonly cache?: string;
  readonly cacheLimit?: number;
  readonly jobs?: number;
  /** Unless given: User-Mode Linux, or QEMU where that cannot start. */
  readonly runner?: Runner;
  readonly sanitize?: boolean;
  /** A Kconfig fragment, whose options both kernels get. */
  readonly config?: string;
  /** The options that a saved trace was found with. */
  readonly optionSet?: OptionSet;
  readonly allowBuildChanges?: boolean;
  /** Even once a regression is found, since a baseline may yet excuse that one. */
  readonly runsEveryCase?: boolean;
  /** Whether each finding on a kernel gets a C program. */
  readonly reproducers?: boolean;
}
