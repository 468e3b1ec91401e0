import type { Limits } from '../checker/limits.ts';
import type { Parameters } from '../checker/parameters.ts';

export interface Options extends Limits {
  /** Values for the models' parameters. */
  readonly settings?: Parameters;
  readonly seed?: number;
  /** How many random walks each model takes. */
  readonly walks?: number;
  readonly cache?: string;
  readonly jobs?: number;
  readonly onProgress?: (text: string) => void;
}

/** Fixed, so that a run can be repeated without having noted anything down. */
export const DEFAULT_SEED = 1;
