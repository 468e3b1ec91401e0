// Runs one shell script in a guest of its own, and reads what agent/selftests/init.c logged of it.
import { basename } from 'node:path';
import { type Counts, encodeRanges } from '../coverage/counts.ts';
import { KernelSetupError } from '../errors.ts';
import { type BootResult, boot } from './boot.ts';
import type { CpioEntry } from './cpio.ts';
import { type Crash, crashesAtDeath, crashesIn } from './crashes.ts';
import { type Guest, type Resources, allCounters, filesOf } from './guest.ts';
import { guiltyFrames } from './guilty-frames.ts';
import { agentSources } from '../host/agent-sources.ts';
import { compileAgent } from './initrd.ts';

export interface ShellRequest {
  readonly script: string;
  readonly userland: readonly CpioEntry[];
  /** How long the guest may be busy, by its own clock. Waiting does not count. */
  readonly busySeconds: number;
  /** Whether every counter is read at the end, besides those that the guest watches. */
  readonly countsAll?: boolean;
  /** Cuts it short. */
  readonly stop?: AbortSignal;
}

/** Some output, and what the kernel did since the last. */
export interface Piece {
  readonly text: string;
  readonly counts: Counts;
  /** By the guest's clock. */
  readonly microseconds: number;
  readonly busySeconds: number;
}

export interface ShellRun {
  readonly pieces: readonly Piece[];
  /** The script's exit status, or why it has none. */
  readonly end: number | 'cut short' | 'waits for ever' | 'the kernel died';
  readonly crashes: readonly Crash[];
  /** Empty if the guest was stopped from outside. */
  readonly allCounts: Counts;
  /** Its cost in work, which is the same on every machine. */
  readonly seconds: number;
}

/** The longest timeout that the networking selftests ask for. */
const MOST_VIRTUAL_SECONDS = 3600;
/** In seconds of work. The guest's clock counts only the programs' work, and not the kernel's. */
export const SHELL_COST = { boot: 1, busySecond: 5 };
const SHARED_WITH_THE_AGENT = [
  'agent.h',
  'basics.c',
  'coverage.c',
  'leaks.c',
  'log.c',
  'modules.c',
];

const inits = new WeakMap<Resources, Promise<string>>();

function initFor(resources: Resources): Promise<string> {
  const shared = agentSources().filter((path) => SHARED_WITH_THE_AGENT.includes(basename(path)));
  if (!inits.has(resources))
    inits.set(resources, compileAgent([...shared, ...agentSources('selftests')], resources.cache));
  return inits.get(resources)!;
}

export async function runShell(guest: Guest, request: ShellRequest): Promise<ShellRun> {
  const { kernel, resources, settings } = guest;
  const { script, userland, busySeconds, countsAll, stop } = request;
  const init = await initFor(resources);
  const files = {
    test: script,
    limits: `${Math.ceil(busySeconds * 1000)} ${MOST_VIRTUAL_SECONDS * 1000}`,
    counters: encodeRanges(settings.watch ?? []),
    ...(countsAll && { 'all-counters': encodeRanges(allCounters(kernel)) }),
  };
  const slowness = (kernel.profile.runner === 'uml' ? 1 : 6) * (kernel.profile.sanitize ? 4 : 1);
  return resources.limit(async () => {
    resources.signal.throwIfAborted();
    const booted = await boot(kernel, {
      ...settings,
      init,
      files,
      modules: filesOf(kernel, kernel.modules),
      userland,
      stop: AbortSignal.any([resources.signal, ...(stop ? [stop] : [])]),
      cache: resources.cache,
      stallSeconds: 20 * slowness,
      // The guest's clock does not count the kernel's own work.
      mostSeconds: (30 + 8 * busySeconds) * slowness,
    });
    resources.signal.throwIfAborted();
    const run = readShellLog(booted);
    // A guest that had to be ended has used all its time, whatever its own clock says.
    const isEnded = booted.end === 'stalled' || booted.end === 'out-of-time';
    const busy = isEnded ? busySeconds + 10 : (run.pieces.at(-1)?.busySeconds ?? 0);
    const seconds = SHELL_COST.boot + SHELL_COST.busySecond * busy;
    settings.account?.charge(seconds);
    return { ...run, seconds };
  }, settings.account?.priority);
}

export function readShellLog({ console: log, end: how }: BootResult): Omit<ShellRun, 'seconds'> {
  const pieces: Piece[] = [];
  const kernelLines: string[] = [];
  const pending = { output: '', counts: '', all: '' };
  let end: ShellRun['end'] | undefined = how === 'out-of-time' ? 'cut short' : undefined;
  for (const line of log.split(/\r?\n/)) {
    const [, kind, content = ''] = /^@@(\w+) (.*)\|$/.exec(line) ?? [];
    const [first = 0, second = 0] =
      kind === 'at' || kind === 'end' ? content.split(' ').map(Number) : [];
    if (kind === undefined) kernelLines.push(line);
    else if (kind === 'output' || kind === 'counts' || kind === 'all') pending[kind] += content;
    else if (kind === 'error') throw new KernelSetupError(`The guest failed at ${content}.`);
    else if (kind === 'end') end = first >= 0 ? first : second ? 'cut short' : 'waits for ever';
    else if (kind === 'at') {
      const text = Buffer.from(pending.output, 'hex').toString('latin1');
      pieces.push({
        text,
        counts: pending.counts,
        microseconds: first,
        busySeconds: second / 1000,
      });
      pending.output = pending.counts = '';
    }
  }
  const crashes = (
    end === undefined ? crashesAtDeath(kernelLines, how === 'stalled') : crashesIn(kernelLines)
  ).filter((crash) => !mayBeOwnData(crash));
  const run = { pieces, allCounts: pending.all };
  if (how === 'stalled' && isProgramSpinning(crashes.at(-1)))
    return { ...run, end: 'cut short', crashes: crashes.slice(0, -1) };
  return { ...run, end: end ?? 'the kernel died', crashes };
}

/** The agent never sends the fill pattern. Another program may, and then reads it back. */
function mayBeOwnData({ title, report }: Crash): boolean {
  const frames = title.startsWith('BUG: uninitialised') ? guiltyFrames(report) : [];
  return (
    frames.some((name) => /recvmsg|read/.test(name.replace('thread', ''))) &&
    !frames.includes('netlink_recvmsg')
  );
}

/** In virtual time nothing preempts a program that makes no system call, and the kernel just waits for it. */
function isProgramSpinning(hang: Crash | undefined): boolean {
  const frames = hang?.kind === 'hang' ? guiltyFrames(hang.report) : [];
  return (
    frames.includes('userspace') &&
    !frames.some((name) => /handle_syscall|softirq|interrupt_end|handle_page_fault/.test(name))
  );
}
