// Says why a configuration does not compile some code.
import type { Runner } from '../build/profile.ts';
import { hardBars } from './bars.ts';
import type { Condition } from './condition.ts';
import type { Configuration } from './configuration.ts';
import { defines } from './kconfig.ts';
import { isSolved, solve } from './solve.ts';

/** Undefined if the condition holds, or no option is to blame. */
export function reasonFor(
  condition: Condition,
  configuration: Configuration,
  runner: Runner,
): string | undefined {
  if (configuration.holds(condition)) return undefined;
  const { kconfig } = configuration;
  const bars = hardBars(kconfig);
  const solution = solve(condition, configuration, bars);
  if (isSolved(solution)) {
    const names = solution.beyond(configuration).map((name) => `CONFIG_${name}`);
    return `it needs ${names.join(', ')}, which --config can turn on`;
  }
  const { option: name, problem } = solution;
  if (name === undefined) return undefined;
  const needs = `it needs CONFIG_${name}`;
  if (problem === 'on') return `${needs} off, and these kernels have it on`;
  if (!defines(kconfig, name)) return `${needs}, which this architecture does not have`;
  if (problem === 'lacking')
    return `${needs}, which ${runner === 'uml' ? 'User-Mode Linux' : "QEMU's PC"} lacks`;
  if (bars.toSelect(name)) return `${needs}, which these kernels go without`;
  return `${needs}, which is for hardware that the guest lacks`;
}
