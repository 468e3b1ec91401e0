import type { ModelEvent, Observation } from './define/model.ts';
import type { Parameters } from './define/parameters.ts';

export interface Trace {
  readonly parameters: Parameters;
  readonly events: readonly ModelEvent[];
}

/** The subject itself went wrong: a panic, a warning, a leak or a hang. */
export interface Crash {
  readonly kind: string;
  /** One line, the same for each occurrence of one fault. */
  readonly title: string;
  /** Tells two faults with one title apart. Without it, the title does. */
  readonly signature?: string;
  readonly report: readonly string[];
}

export const signatureOf = ({ signature, title }: Crash): string => signature ?? title;

/** Whether the subject goes on unharmed after it. */
export const isSurvivable = ({ kind }: Crash): boolean => kind === 'warning' || kind === 'leak';

/** A run breaks a general property, which holds for every trace. */
export interface Violation {
  readonly property: string;
  readonly statement: string;
  readonly step: number;
  readonly complaint: string;
  /** Set if a random number could give the same. */
  readonly mayBeChance?: boolean;
}

export interface Run {
  /**
   * What was observed at each step, or null where the subject could not take the step (no such
   * packet, no such socket). It ends early if the subject died.
   */
  readonly steps: readonly (readonly Observation[] | null)[];
  /** In the order of their coming. */
  readonly crashes?: readonly Crash[];
  /** Of a kernel: the first violation of each general property. */
  readonly violations?: readonly Violation[];
  /** Of a kernel: for each step, whether it was seen to send a packet. */
  readonly sends?: readonly boolean[];
  /** Of a kernel: its coverage counts, which the checker only carries. */
  readonly counts?: string;
}

/** Whatever turns events into observations: a variant, or a running kernel. */
export interface Subject {
  /** Traces of one call may share a boot. Nothing outlasts the call. `seed` fixes a kernel's random numbers. */
  run(traces: readonly Trace[], seed?: number): Promise<Run[]>;
}
