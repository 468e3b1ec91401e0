import type { Counts } from '../coverage/counts.ts';
import { KernelSetupError } from '../errors.ts';
import { type Crash, crashesIn } from './crashes.ts';

/** What the log says about one script. */
export interface Outcome {
  /** If the guest died before the script's end: empty, unless the script ran alone. */
  readonly results: readonly string[];
  readonly crashes: readonly Crash[];
  /** Of the watched counters. Empty if the guest died. */
  readonly counts: Counts;
}

export interface ParsedLog {
  /** Whether the agent started. */
  readonly ready: boolean;
  /** Whether it asked for a fresh boot, between two scripts. */
  readonly wantsReboot: boolean;
  /** What the kernel complained of while it booted counts towards the first. */
  readonly finished: readonly Outcome[];
  /** What there is of the script that was running when the log ended. */
  readonly rest: { readonly results: readonly string[]; readonly kernelLines: readonly string[] };
}

export function parseLog(log: string): ParsedLog {
  const finished: Outcome[] = [];
  let [ready, wantsReboot] = [false, false];
  let [text, counts] = ['', ''];
  let kernelLines: string[] = [];
  const results = (): string[] => text.split(' ').slice(0, -1);
  for (const line of log.split(/\r?\n/)) {
    const [, kind, content] = /^@@(ready|reboot|results|counts|error|end) (.*)\|$/.exec(line) ?? [];
    if (kind === undefined) kernelLines.push(line);
    else if (kind === 'ready') ready = true;
    else if (kind === 'reboot') wantsReboot = true;
    else if (kind === 'results') text += content;
    else if (kind === 'counts') counts += content;
    else if (kind === 'error') throw new KernelSetupError(`The guest failed at ${content}.`);
    else {
      finished.push({ results: results(), crashes: crashesIn(kernelLines), counts });
      [text, counts, kernelLines] = ['', '', []];
    }
  }
  return { ready, wantsReboot, finished, rest: { results: results(), kernelLines } };
}
