// The form of one change to the cache's copy of a tree.
import type { Profile } from './profile.ts';

/** Gives the new text of a file, or undefined if it does not match. */
export type Step = (source: string) => string | undefined;

export interface Tweak {
  readonly name: string;
  /** An optional one is only for speed, or only for some versions of Linux. */
  readonly need: 'required' | 'optional';
  /** Every kernel gets it, unless this is given. */
  readonly when?: (profile: Profile) => boolean;
  readonly path: string;
  /** The name of a file in kernel/agent/in-kernel, if `path` is to be a copy of it. */
  readonly copyOf?: string;
  /** All of them are made, or none. */
  readonly steps: readonly Step[];
}

export const replace =
  (pattern: RegExp, replacement: string): Step =>
  (source) =>
    pattern.test(source) ? source.replace(pattern, replacement) : undefined;

export const append =
  (text: string): Step =>
  (source) =>
    source + text;

export const isUml = ({ runner }: Profile): boolean => runner === 'uml';
