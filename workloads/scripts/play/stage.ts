// The state that a script's lines share while it runs, and the result of each line.
import type { DrillScript } from '../../../kernel/script/drill-script.ts';
import type { Seen } from '../../exploration/watch/seen.ts';
import type { Sockets } from '../calls/sockets.ts';
import type { Settings } from './settings.ts';
import type { Symbols } from './symbols.ts';

export interface Stage {
  readonly script: DrillScript;
  readonly settings: Settings;
  readonly symbols: Symbols;
  /** The kernel's options, without CONFIG_. */
  readonly options: ReadonlySet<string>;
  readonly sockets: Sockets;
  /** Once the script has run: the time of day at its time 0, and a jiffy unless that is a millisecond. */
  clock(): { start: number; coarseJiffy: number };
}

/** A line's times, in microseconds. They are known once the script has run. */
export interface Timing {
  readonly due: number;
  /** When the line before it was over. */
  readonly reached: number;
  readonly tolerance: number;
}

export interface Miss {
  readonly came: string;
  /** Unless it is all that the line says. */
  readonly expected?: string;
  /** From 1, within a statement of several lines. */
  readonly line?: number;
  /** The kernel lacks something that the script needs, so the failure is not a kernel bug. */
  readonly lacking?: boolean;
  /** Set for a blocking call, which may fail long after its line. */
  readonly time?: number;
}

/** Something that went wrong, but does not fail a script under packetdrill. */
export interface Note {
  readonly line: number;
  readonly text: string;
  /** Whether the cause is an option that this kernel was built without. */
  readonly isNotBuilt?: boolean;
}

export interface Told {
  readonly seen: readonly Seen[];
  readonly miss?: Miss;
  /** Their lines count from 1, within the statement. */
  readonly notes?: readonly Note[];
}

/** Called once the script has run, in the order of the lines. */
export type Reading = (timing: Timing) => Told;
