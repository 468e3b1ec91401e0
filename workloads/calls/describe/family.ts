// A family is one file in families/: the calls of one part of the kernel.
import type { Interfaces } from '../tree/interfaces.ts';
import type { Call } from './calls.ts';

export interface Family {
  readonly name: string;
  /** The paths of the code that its calls lead into. A patch to one of them runs it. */
  readonly code: RegExp;
  /** The modules that it needs, without CONFIG_. A `*` stands for any letters. */
  readonly options?: readonly string[];
  /** The families that make what it uses, and send the packets that go through it. */
  readonly with?: readonly string[];
  /** Set if exploration's moves cover its code better, so that a review needs it mostly for races. */
  readonly isExplored?: boolean;
  /** Its constants and structs come from these files or folders of include/uapi, and from what they include. */
  readonly headers?: readonly string[];
  calls(tree: Interfaces): Call[];
}

export const defineFamily = (family: Family): Family => family;
