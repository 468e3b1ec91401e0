// The folders under net/, as their Kconfig files divide the options among them.
import type { Kconfig } from './kconfig.ts';

/** The folder whose Kconfig files define the option. All of netfilter's count as one. */
export function subsystemOf(kconfig: Kconfig, name: string): string | undefined {
  const file = kconfig.get(name)?.definitions[0]?.file ?? '';
  return /^net\/(?:\w+\/(?=netfilter\/))?([\w-]+)\//.exec(file)?.[1];
}

export function optionsOfSubsystem(kconfig: Kconfig, subsystem: string): string[] {
  return [...kconfig]
    .filter(
      ([name, { isSwitch, choice, definitions }]) =>
        isSwitch &&
        !choice &&
        definitions.some(({ prompt }) => prompt !== false) &&
        subsystemOf(kconfig, name) === subsystem,
    )
    .map(([name]) => name);
}
