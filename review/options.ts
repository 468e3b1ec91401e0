import type { Engine } from '../checker/engine/system.ts';
import type { Trace } from '../checker/subject.ts';
import type { OptionSet, Runner } from '../kernel/build/profile.ts';
import type { UserTest } from '../workloads/tests/user-test.ts';
import type { Workload, WorkloadOptions } from '../workloads/workload.ts';
import type { ShardChoice } from './saved/shards.ts';

/** What --test names, once it is read. */
export type GivenTest = Pick<UserTest, 'name' | 'text' | 'options'> &
  (
    | { readonly kind: 'c' | 'sh'; readonly args?: string }
    | { readonly kind: 'pkt'; readonly beside: (path: string) => Uint8Array | undefined }
    | {
        readonly kind: 'trace';
        readonly workload: Workload;
        readonly trace: Trace;
        readonly loops: boolean;
      }
  );

export interface Options extends WorkloadOptions {
  readonly symmetry?: boolean;
  /** `xstate` leaves every step to xstate's own `transition`. */
  readonly engine?: Engine;
  readonly cache?: string;
  readonly cacheLimit?: number;
  readonly jobs?: number;
  /** Unless given: User-Mode Linux, or QEMU where that cannot start. */
  readonly runner?: Runner;
  /** False turns the kernel's checks off. */
  readonly sanitize?: boolean;
  /** A Kconfig fragment, whose options both kernels get. */
  readonly config?: string;
  /** The options that a saved trace was found with. */
  readonly optionSet?: OptionSet;
  readonly tests?: readonly GivenTest[];
  readonly allowBuildChanges?: boolean;
  /** The work that a review may do, in seconds. Unless given, it is the sum of what the workloads ask for. */
  readonly budget?: number;
  /** This review runs only a part of the workloads. */
  readonly shard?: ShardChoice;
  readonly failFast?: boolean;
  /** Aborted to have a review end at once, with what it knows. */
  readonly interrupt?: AbortSignal;
  /** Whether old violations are shrunk, and get reproducers. */
  readonly oldViolations?: boolean;
  /** Even once a regression is found, since a baseline may yet excuse that one. */
  readonly runsEveryCase?: boolean;
  /** Whether each finding on a kernel gets a C program. */
  readonly reproducers?: boolean;
}
