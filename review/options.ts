import type { Engine } from '../checker/engine/system.ts';
import type { Limits } from '../checker/limits.ts';
import type { Parameters } from '../checker/parameters.ts';
import type { Runner } from '../kernel/profile.ts';

export interface Options extends Limits {
  /** Values for the models' parameters. */
  readonly settings?: Parameters;
  readonly symmetry?: boolean;
  /** `xstate` leaves every step to xstate's own `transition`. */
  readonly engine?: Engine;
  readonly seed?: number;
  /** How many random walks each model takes. */
  readonly walks?: number;
  readonly cache?: string;
  readonly cacheLimit?: number;
  readonly jobs?: number;
  /** Unless given: User-Mode Linux, or QEMU where that cannot start. */
  readonly runner?: Runner;
  readonly sanitize?: boolean;
  readonly failFast?: boolean;
  readonly allowBuildChanges?: boolean;
  /** Whether each finding on a kernel gets a C program. */
  readonly reproducers?: boolean;
  readonly onProgress?: (text: string) => void;
}

/** Fixed, so that a run can be repeated without having noted anything down. */
export const DEFAULT_SEED = 1;
