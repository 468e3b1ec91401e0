// Finds the options to ask for so that a condition holds. It only ever turns options on.
import { type Condition, all, any, option, parseCondition } from './condition.ts';
import { Configuration } from './configuration.ts';
import { defines, triggerOf } from './kconfig.ts';

/** Why a condition cannot be met. */
export interface Obstacle {
  readonly option?: string;
  /** `barred`: we will not turn it on. `lacking`: Kconfig will not. `on`: it would have to be off. */
  readonly problem: 'barred' | 'lacking' | 'on';
}

/** The options that must not be turned on. */
export interface Bars {
  /** May still be selected by another. */
  toAsk(name: string): boolean;
  toSelect(name: string): boolean;
}

export type Solution = Configuration | Obstacle;

export const isSolved = (solution: Solution): solution is Configuration =>
  solution instanceof Configuration;

/** `pending` are the options on whose behalf the condition is being solved. */
export function solve(
  condition: Condition,
  from: Configuration,
  bars: Bars,
  pending: readonly string[] = [],
): Solution {
  if (from.holds(condition)) return from;
  if (typeof condition === 'boolean') return { problem: 'lacking' };
  switch (condition.kind) {
    case 'option':
      return turnOn(condition.name, from, bars, pending);
    case 'all': {
      let solution: Solution = from;
      for (const part of condition.of)
        if (isSolved(solution)) solution = solve(part, solution, bars, pending);
      // A later part may have turned on what an earlier one needs off.
      return !isSolved(solution) || solution.holds(condition) ? solution : { problem: 'lacking' };
    }
    case 'any': {
      const ways = condition.of.map((part) => solve(part, from, bars, pending));
      return ways.filter(isSolved).sort((a, b) => a.asked.size - b.asked.size)[0] ?? ways[0]!;
    }
    default:
      return condition.kind === 'not' &&
        typeof condition.of === 'object' &&
        condition.of.kind === 'option'
        ? { option: condition.of.name, problem: 'on' }
        : { problem: 'lacking' };
  }
}

/** Turns on those of the options that can be. */
export function withPossible(
  names: Iterable<string>,
  from: Configuration,
  bars: Bars,
): Configuration {
  let configuration = from;
  for (const name of names) {
    const solution = solve(option(name), configuration, bars);
    // One that is on by default would go off once a later option gives it a prompt.
    if (isSolved(solution))
      configuration = solution.asked.has(name) ? solution : solution.with([name]);
  }
  return configuration;
}

/** Chains of dependencies are short, and a search through selects could be vast. */
const DEEPEST = 12;

function turnOn(
  name: string,
  from: Configuration,
  bars: Bars,
  pending: readonly string[],
): Solution {
  const lacking: Obstacle = { option: name, problem: 'lacking' };
  if (!defines(from.kconfig, name) || pending.includes(name) || pending.length > DEEPEST)
    return lacking;
  if (bars.toAsk(name)) return { option: name, problem: 'barred' };
  const { definitions, selectedBy } = from.kconfig.get(name)!;
  const byHand = any(...definitions.map(({ depends, prompt }) => all(depends, prompt)));
  const byDefault = definitions.flatMap(({ depends, defaults }) =>
    defaults.map(({ value, when }) => all(depends, when, parseCondition(value))),
  );
  const selectors = selectedBy.filter((each) => !bars.toAsk(each.name));
  const way = byHand === false ? any(...byDefault, ...selectors.map(triggerOf)) : byHand;

  const ready = solve(way, from, bars, [...pending, name]);
  if (!isSolved(ready))
    return ready.option && ready.problem !== 'on' && (byHand !== false || byDefault.length > 0)
      ? ready
      : lacking;
  const solution = byHand === false ? ready : ready.with([name]);
  if (!solution.isOn(name)) return lacking;
  const barred = newlySelected(name, from, solution).find((each) => bars.toSelect(each));
  return barred ? { option: barred, problem: 'barred' } : solution;
}

function newlySelected(name: string, before: Configuration, after: Configuration): string[] {
  const found = new Set([name]);
  for (const each of found)
    for (const target of after.kconfig.get(each)!.selects)
      if (after.isOn(target) && !before.isOn(target)) found.add(target);
  return [...found];
}
