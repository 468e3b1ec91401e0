// The options that are never turned on unasked.
import { VIRTUAL_DEVICE_FOLDERS } from '../tree/source-filter.ts';
import type { Kconfig } from './kconfig.ts';
import type { Bars } from './solve.ts';

export const anyOf = (...groups: string[]): RegExp =>
  new RegExp(`^(${groups.join(' ').replaceAll('*', '.*').replaceAll(' ', '|')})$`);

/** These need tools that we do not ask the host for, or would change how every guest runs. */
const NEVER = anyOf(
  'SMP COMPILE_TEST BROKEN RUST PREEMPT_RT KASAN KUNIT',
  'DEBUG_INFO_BTF* SYSTEM_DATA_VERIFICATION SYSTEM_TRUSTED_KEYRING BPF_PRELOAD*',
);

/** Much to compile or slow to run, and not networking code. */
const COSTLY = anyOf(
  'TRACEPOINTS TRACING FTRACE KPROBES PERF_EVENTS BPF_EVENTS BPF_LSM BPF_JIT SECURITY AUDIT NUMA',
  'BLOCK DEBUG_KMEMLEAK FAULT_INJECTION* FAIL_* FUNCTION_ERROR_INJECTION GCOV_PROFILE_*',
  'TEST_* *_TEST *_SELFTEST *_SELFTESTS *_REFCNT_TRACKER',
);

const OF_A_MACHINE = /^(arch|drivers|sound)\//;
const VIRTUAL = new RegExp(`^drivers/(net|${VIRTUAL_DEVICE_FOLDERS})/Kconfig`);
/** Virtual devices that share a folder with real ones, and the menus that they are in. */
const AMONG_HARDWARE = anyOf(
  'CAN_DEV CAN_VCAN CAN_VXCAN WLAN WWAN WWAN_HWSIM',
  'IEEE802154_DRIVERS IEEE802154_FAKELB IEEE802154_HWSIM',
);

function isHardware(kconfig: Kconfig, name: string): boolean {
  const { definitions = [] } = kconfig.get(name) ?? {};
  return (
    definitions.length > 0 &&
    !AMONG_HARDWARE.test(name) &&
    definitions.every(({ file }) => OF_A_MACHINE.test(file) && !VIRTUAL.test(file))
  );
}

/** For code that a patch changes, which is worth any cost. */
export function hardBars(kconfig: Kconfig): Bars {
  return {
    toAsk: (name) => NEVER.test(name) || isHardware(kconfig, name),
    toSelect: (name) => NEVER.test(name),
  };
}

/** For options that only might be of use. */
export function leanBars(kconfig: Kconfig, alsoBarred?: RegExp): Bars {
  const toSelect = (name: string): boolean =>
    NEVER.test(name) || COSTLY.test(name) || !!alsoBarred?.test(name);
  return { toAsk: (name) => toSelect(name) || isHardware(kconfig, name), toSelect };
}
