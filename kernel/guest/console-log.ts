import type { Counts } from '../coverage/counts.ts';
import { KernelSetupError } from '../errors.ts';
import { type Crash, crashesIn } from './crashes.ts';

/** What the log says about one script. */
export interface Outcome {
  /** If the guest died before the script's end: empty, unless the script ran alone. */
  readonly results: readonly string[];
  readonly crashes: readonly Crash[];
  /** Those of them that came only when the leak check ran the script again, if any did. */
  readonly inRepeats?: readonly Crash[];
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

const AGENT_LINE = /^@@(ready|reboot|results|counts|blame|error|end) (.*)\|$/;

export function parseLog(log: string): ParsedLog {
  const ended: Omit<Outcome, 'crashes'>[] = [];
  /** By script. The check at the end of a boot goes back to earlier ones. */
  const kernelLines: string[][] = [[]];
  /** By script, how many lines it had when the check first went back to it. */
  const ownLines = new Map<number, number>();
  let [ready, wantsReboot] = [false, false];
  let [text, counts, blamed] = ['', '', 0];
  const results = (): string[] => text.split(' ').slice(0, -1);
  /** All that came since the last script ended, whichever script it is about. */
  let latest: string[] = [];
  for (const line of log.split(/\r?\n/)) {
    const [, kind, content] = AGENT_LINE.exec(line) ?? [];
    if (kind === undefined) for (const lines of [kernelLines[blamed]!, latest]) lines.push(line);
    else if (kind === 'ready') ready = true;
    else if (kind === 'reboot') wantsReboot = true;
    else if (kind === 'results') text += content;
    else if (kind === 'counts') counts += content;
    else if (kind === 'blame') {
      blamed = Number(content);
      if (!ownLines.has(blamed)) ownLines.set(blamed, kernelLines[blamed]!.length);
    } else if (kind === 'error') throw new KernelSetupError(`The guest failed at ${content}.`);
    else {
      ended.push({ results: results(), counts });
      [text, counts, latest, blamed] = ['', '', [], kernelLines.push([]) - 1];
    }
  }
  const finished = ended.map((each, at): Outcome => {
    const crashes = crashesIn(kernelLines[at]!);
    const own = ownLines.has(at) ? crashesIn(kernelLines[at]!.slice(0, ownLines.get(at))) : crashes;
    const inRepeats = crashes.filter(
      ({ kind, signature }) =>
        kind !== 'leak' && !own.some((other) => other.signature === signature),
    );
    return { ...each, crashes, ...(inRepeats.length > 0 && { inRepeats }) };
  });
  return { ready, wantsReboot, finished, rest: { results: results(), kernelLines: latest } };
}
