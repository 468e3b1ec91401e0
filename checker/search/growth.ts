import { DISABLED } from '../engine/stepper.ts';
import type { StateGraph } from './state-graph.ts';

const LONGEST_LOOP = 8;
// A list that grows costs its length at each step, so it is followed less far than a number.
const TURNS = { number: 200_000, list: 2000 };

/**
 * The name of a number or list that keeps growing when the search's last steps are repeated.
 * This is a guess, to explain a search that does not end: a bound may lie further out.
 */
export function findGrowth(graph: StateGraph): string | undefined {
  const { system, states } = graph;
  const trace = graph.traceTo({ state: states.size - 1 }).map((event) => system.indexOf(event)!);
  const next = system.initial.slice();
  for (let length = 1; length <= Math.min(LONGEST_LOOP, trace.length); length++) {
    const loop = trace.slice(-length);
    const state = states.read(states.size - 1, system.initial.slice());
    const repeat = (turns: number): boolean => {
      for (let step = 0; step < turns * length; step++) {
        if (system.step(state, loop[step % length]!, next) === DISABLED) return false;
        state.set(next);
      }
      return true;
    };
    const sizes = (): Map<string, Size> =>
      new Map([
        ...sizesIn(system.layout.context(state), 'context'),
        ...sizesIn(system.values.get(state[system.memorySlot]!), 'memory'),
      ]);
    const grows = (turns: number): [string, Size][] => {
      const earlier = sizes();
      return repeat(turns)
        ? [...sizes()].filter(
            ([path, { size }]) => Math.abs(size) > Math.abs(earlier.get(path)?.size ?? Infinity),
          )
        : [];
    };
    const growing = grows(LONGEST_LOOP);
    if (growing.length === 0) continue;
    const kind = growing.some(([, each]) => each.kind === 'list') ? 'list' : 'number';
    const [still] = repeat(Math.ceil(TURNS[kind] / length)) ? grows(LONGEST_LOOP) : [];
    if (still) return still[0];
  }
  return undefined;
}

interface Size {
  readonly kind: keyof typeof TURNS;
  readonly size: number;
}

function sizesIn(value: unknown, path: string): [string, Size][] {
  if (typeof value === 'number') return [[path, { kind: 'number', size: value }]];
  if (typeof value === 'string') return [[path, { kind: 'list', size: value.length }]];
  if (typeof value !== 'object' || value === null) return [];
  const size =
    value instanceof Set || value instanceof Map ? value.size : Object.keys(value).length;
  return [
    [path, { kind: 'list', size }],
    ...Object.entries(value).flatMap(([key, inner]) => sizesIn(inner, `${path}.${key}`)),
  ];
}
