import fs from 'node:fs';
import { basename, join } from 'node:path';
import { qemu } from './boot-qemu.ts';
import { userModeLinux } from './boot-uml.ts';
import { openCache, withScratch } from '../cache/cache.ts';
import type { CpioEntry } from './cpio.ts';
import { makeInitrd } from './initrd.ts';
import type { Launcher } from './launcher.ts';
import { startGroup } from '../host/process-group.ts';
import { DEFAULT_PROFILE, type Profile } from '../build/profile.ts';
import { progressIn, watchForStall } from './stall.ts';

export interface BootOptions {
  /** The path of the static program that runs as process 1. */
  init: string;
  /** Placed in the guest's root folder. */
  files: Readonly<Record<string, Buffer | string>>;
  /** The paths of the modules that the program is to load, in their order. */
  modules?: readonly string[];
  /** Other programs and their files. The guest is then an ordinary machine, where work takes time. */
  userland?: readonly CpioEntry[];
  cache: string;
  /** How long the guest may make no progress, not counting time spent waiting for a busy host. */
  stallSeconds: number;
  /** How long it may run in all, counted likewise. */
  mostSeconds?: number;
  /** Ends it as if it were out of time. */
  stop?: AbortSignal;
  /** Each step must end within its tick, so QEMU's clock runs slowly. */
  strict?: boolean;
  /** Devices then get no IPv6 address, and solicit no routers, which saves a sixth of the time. */
  ipv4Only?: boolean;
  /** Time passes only while the guest waits. User-Mode Linux only. */
  stillClock?: boolean;
  /** Boots with the same number, from 1, go exactly alike. User-Mode Linux only. */
  randomSeed?: number;
}

export interface BootResult {
  /** The kernel's log, with the lines written to /dev/kmsg in their place among its own. */
  console: string;
  end: 'powered-off' | 'crashed' | 'stalled' | 'out-of-time';
}

const KERNEL_ARGUMENTS = [
  'printk.devkmsg=on',
  'loglevel=7',
  // Every task's stack, since one that sleeps for ever is not on the panic's own.
  'panic_print=1',
  // Every namespace that ends has these tables searched.
  'thash_entries=256',
  'dccp.thash_entries=1',
];

/** It spins until the clock moves, which in virtual time it never does. */
const NO_JITTER = 'initcall_blacklist=jent_mod_init';
/** Every new host would get a device for each kind of tunnel, which only ip(8) needs. */
const NO_FALLBACK_TUNNELS = 'fb_tunnels=none';
/** About what a system call or a page fault costs User-Mode Linux in real time. */
const WORK_TAKES_TIME = 'entry_ns=20000';

const FREE_PAGES_PER_MIB = 200;

/** In nanoseconds. What depends on the time of day varies with the seed too. */
const startOfTime = (seed: number): number => 1e9 + (seed - 1) * 7_654_321_987;

export type BootMode = Pick<BootOptions, 'strict' | 'ipv4Only' | 'stillClock' | 'randomSeed'>;

function settingsFor(
  { sanitize }: Profile,
  mode: BootMode & Pick<BootOptions, 'userland'>,
): { memoryMib: number; kernelArguments: string[] } {
  const { ipv4Only, stillClock, randomSeed, userland } = mode;
  const memoryMib = userland ? 512 : sanitize ? 256 : 128;
  return {
    memoryMib,
    kernelArguments: [
      ...KERNEL_ARGUMENTS,
      `buffer_pages=${memoryMib * FREE_PAGES_PER_MIB}`,
      NO_JITTER,
      userland ? WORK_TAKES_TIME : NO_FALLBACK_TUNNELS,
      // Each of the agent's traces needs its own report. A program that loops would fill the log with them.
      ...(sanitize ? [userland ? 'kmemleak=on' : 'kasan_multi_shot'] : []),
      ...(ipv4Only ? ['ipv6.disable_ipv6=1'] : []),
      ...(stillClock ? ['still_clock=1'] : []),
      ...(randomSeed
        ? [`fixed_random=${randomSeed}`, `time-travel-start=${startOfTime(randomSeed)}`]
        : []),
    ],
  };
}

const launcherFor = ({ runner }: Profile): Launcher => (runner === 'qemu' ? qemu : userModeLinux);

/** All that a guest's behaviour depends on, besides its image and its files. */
export function commandFor(profile: Profile, mode: BootMode, image = ''): string[] {
  return launcherFor(profile).command({
    image,
    strict: mode.strict,
    ...settingsFor(profile, mode),
  });
}

/** Runs a kernel until it powers off, dies or stalls. It has no host files and no outside network. */
export async function boot(
  kernel: { image: string; profile?: Profile },
  options: BootOptions,
): Promise<BootResult> {
  const { image, profile = DEFAULT_PROFILE } = kernel;
  const [launcher, command] = [launcherFor(profile), commandFor(profile, options, image)];
  const modules = (options.modules ?? []).map((path, at): [string, Buffer] => [
    `modules/${String(at).padStart(4, '0')}-${basename(path, '.ko')}`,
    fs.readFileSync(path),
  ]);
  const files = { ...options.files, ...Object.fromEntries(modules) };
  return withScratch(openCache(options.cache), async (scratch) => {
    fs.writeFileSync(
      join(scratch, 'initrd'),
      makeInitrd(fs.readFileSync(options.init), files, options.userland),
    );
    const end = await runGuest(launcher, command, scratch, options);
    return { console: fs.readFileSync(join(scratch, 'console'), 'utf8'), end };
  });
}

async function runGuest(
  launcher: Launcher,
  command: string[],
  scratch: string,
  options: BootOptions,
): Promise<BootResult['end']> {
  // A pipe that fills up would make the guest drop lines.
  const outputFd = fs.openSync(join(scratch, 'console'), 'a+');
  const guest = startGroup(command, {
    cwd: scratch,
    outputFd,
    env: launcher.environment(scratch),
  });
  let lastChance: NodeJS.Timeout | undefined;
  const stopWatching = (): void => watches.forEach((stop) => stop());
  let isOutOfTime = false;
  const cutOff = (): void => {
    isOutOfTime = true;
    guest.kill();
  };
  const giveUp = (): void => {
    stopWatching();
    launcher.askForStack(guest.id, scratch);
    lastChance = setTimeout(guest.kill, Math.min(options.stallSeconds, 3) * 1000);
  };
  const watches = [
    watchForStall(guest.id, progressIn(outputFd), options.stallSeconds, giveUp),
    ...(options.mostSeconds ? [watchForStall(guest.id, () => 0, options.mostSeconds, cutOff)] : []),
  ];
  options.stop?.addEventListener('abort', cutOff);
  if (options.stop?.aborted) cutOff();
  try {
    const status = await guest.ended;
    if (isOutOfTime) return 'out-of-time';
    if (lastChance) return 'stalled';
    return status === 0 ? 'powered-off' : 'crashed';
  } finally {
    stopWatching();
    options.stop?.removeEventListener('abort', cutOff);
    clearTimeout(lastChance);
    fs.closeSync(outputFd);
  }
}
