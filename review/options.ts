import type { Engine } from '../checker/engine/system.ts';
import type { Runner } from '../kernel/build/profile.ts';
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
  readonly allowBuildChanges?: boolean;
  /** Whether each finding on a kernel gets a C program. */
  readonly reproducers?: boolean;
}
