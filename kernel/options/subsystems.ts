// The options of one folder under net/ go on together, so that its patches share one kernel.
import { leanBars } from './bars.ts';
import type { Configuration } from './configuration.ts';
import type { Kconfig } from './kconfig.ts';
import { withPossible } from './solve.ts';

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

export function withSubsystem(from: Configuration, subsystem: string): Configuration {
  const { kconfig } = from;
  return withPossible(optionsOfSubsystem(kconfig, subsystem), from, leanBars(kconfig));
}
