import { type Profile, isSwitchedOn, nameIn, settingsOf } from './profile.ts';
import type { Sources } from '../tree/sources.ts';

/** User-Mode Linux 6.1 cannot count how deeply preemption is disabled. */
const DISPENSABLE = ['DEBUG_ATOMIC_SLEEP'];
/** Not every tree has these. DCCP was removed, some are new, and the rest are implied where they are gone. */
const NOT_IN_EVERY_TREE =
  'IP_DCCP IP_DCCP_CCID3 PROC_SYSCTL DEBUG_FS_ALLOW_ALL SLUB_RCU_DEBUG'.split(' ');

const CHECKS = [
  'KASAN KASAN_GENERIC KASAN_OUTLINE KASAN_STACK KASAN_VMALLOC SLUB_RCU_DEBUG',
  'UBSAN UBSAN_BOUNDS UBSAN_SHIFT FORTIFY_SOURCE INIT_STACK_ALL_PATTERN',
  'PROVE_LOCKING DEBUG_ATOMIC_SLEEP NET_DEV_REFCNT_TRACKER NET_NS_REFCNT_TRACKER',
  'DEBUG_OBJECTS DEBUG_OBJECTS_FREE DEBUG_OBJECTS_TIMERS DEBUG_OBJECTS_WORK DEBUG_OBJECTS_RCU_HEAD',
  // Only the guests that run other programs than the agent turn it on.
  'DEBUG_KMEMLEAK DEBUG_KMEMLEAK_DEFAULT_OFF',
];

/** What is built into every kernel, whatever its tree offers. */
export function wantedOptions({ runner, sanitize }: Profile): string[] {
  const either = (uml: string, qemu: string): string => (runner === 'uml' ? uml : qemu);
  return [
    // The agent's needs. EXPERT lets the rest be turned off.
    '64BIT EXPERT PRINTK BUG BINFMT_ELF MULTIUSER POSIX_TIMERS FUTEX EPOLL EVENTFD TIMERFD SIGNALFD',
    'PROC_FS SYSCTL PROC_SYSCTL SYSFS TTY',
    either('STDERR_CONSOLE NULL_CHAN', 'SERIAL_8250 SERIAL_8250_CONSOLE HYPERVISOR_GUEST PVH'),
    'BLK_DEV_INITRD DEVTMPFS DEBUG_FS DEBUG_FS_ALLOW_ALL MODULES MODULE_UNLOAD',
    // A shell, coreutils, iproute2 and Python.
    'BINFMT_SCRIPT SHMEM TMPFS FILE_LOCKING USER_NS PID_NS UTS_NS SYSVIPC IPC_NS ADVISE_SYSCALLS',
    'MEMFD_CREATE',
    // 6.1 does not compile without SRCU, which this selects.
    'INOTIFY_USER',
    // A clock that jumps to the next timer, and ticks alike under both runners.
    either('UML_TIME_TRAVEL_SUPPORT', 'HZ_100'),
    'HIGH_RES_TIMERS NO_HZ_IDLE',
    // The code under review.
    'NAMESPACES NET_NS NET UNIX INET IPV6 IP_DCCP IP_DCCP_CCID3 NETDEVICES NET_CORE TUN',
    'PACKET SYN_COOKIES TCP_MD5SIG IP_MULTICAST AF_UNIX_OOB',
    // What `ss` shows.
    'INET_DIAG INET_UDP_DIAG UNIX_DIAG',
    // Speed.
    'CC_OPTIMIZE_FOR_PERFORMANCE SLUB',
    // Readable crashes. User-Mode Linux offers MAGIC_SYSRQ only with MCONSOLE.
    'KALLSYMS DEBUG_KERNEL DEBUG_LIST DEBUG_NET DEBUG_BUGVERBOSE SLUB_DEBUG',
    either('FRAME_POINTER STACKTRACE MCONSOLE MAGIC_SYSRQ', 'UNWINDER_FRAME_POINTER STACKTRACE'),
    // Line numbers.
    'DEBUG_INFO_DWARF_TOOLCHAIN_DEFAULT',
    // A PC's link has a place for the counters' constructors only with this.
    ...(runner === 'qemu' ? ['GCOV_KERNEL'] : []),
    ...(sanitize ? CHECKS : []),
  ].flatMap((group) => group.split(' '));
}

export function isKconfigFile(path: string): boolean {
  return /(^|\/)Kconfig[^/]*$/.test(path);
}

/** The agent has loaded every module before the kernel could ask for one. */
const NO_MODPROBE = 'MODPROBE_PATH=""';
/** KASAN makes stack frames larger. */
const ROOM_FOR_CHECKS = ['KERNEL_STACK_ORDER=4', 'FRAME_WARN=8192'];

/** `settings` are the rest of the configuration, with `NAME=m` for a module. */
export function wantedConfig(profile: Profile, settings: readonly string[]): string {
  const values = [NO_MODPROBE, ...(profile.sanitize ? ROOM_FOR_CHECKS : [])];
  return [...wantedOptions(profile), ...values, ...settings]
    .map((setting) => `${lineOf(setting)}\n`)
    .join('');
}

function lineOf(setting: string): string {
  if (isSwitchedOn(setting)) return `CONFIG_${setting}=y`;
  return setting.endsWith('=n') ? `# CONFIG_${nameIn(setting)} is not set` : `CONFIG_${setting}`;
}

/** The user's own settings that a .config file does not follow. */
export function refusedSettings(config: string, profile: Profile): string[] {
  const lines = new Set(config.split('\n'));
  const enabled = enabledOptions(config);
  return settingsOf(profile)
    .filter((setting) => profile.optionSet?.required?.includes(setting))
    .filter((setting) => {
      if (isSwitchedOn(setting)) return !enabled.has(setting);
      return setting.endsWith('=n') ? enabled.has(nameIn(setting)) : !lines.has(lineOf(setting));
    })
    .map((setting) => `CONFIG_${setting}${isSwitchedOn(setting) ? '=y' : ''}`);
}

/** The symbols to which a .config file gives one of these values, without their CONFIG_ prefix. */
export function enabledOptions(config: string, values = 'ym'): Set<string> {
  const lines = config.matchAll(new RegExp(`^CONFIG_(\\w+)=[${values}]$`, 'gm'));
  return new Set(Array.from(lines, (match) => match[1]!));
}

/** The wanted options that are off. One that has been renamed is off too, and must not pass unseen. */
export function refusedOptions(config: string, sources: Sources, profile: Profile): string[] {
  const enabled = enabledOptions(config);
  const off = wantedOptions(profile).filter(
    (option) => !enabled.has(option) && !DISPENSABLE.includes(option),
  );
  if (off.length === 0) return [];
  const kconfig = [...sources]
    .filter(([path]) => isKconfigFile(path))
    .map(([, file]) => file.read().toString('latin1'))
    .join('\n');
  const isInTree = (option: string): boolean =>
    new RegExp(`^\\s*(menu)?config\\s+${option}\\b`, 'm').test(kconfig);
  return off.filter((option) => !NOT_IN_EVERY_TREE.includes(option) || isInTree(option));
}
