import { createRequire } from 'node:module';
import type FastCheck from 'fast-check';
import { DISABLED } from '../engine/stepper.ts';
import type { System } from '../engine/system.ts';
import type { ModelEvent } from '../define/model.ts';
import { minimise } from './shorter-traces.ts';

export interface WalkOptions {
  readonly seed: number;
  readonly walks: number;
  readonly length: number;
}

/** It takes long to load, and a search that ends needs no walk. */
const fastCheck = (): typeof FastCheck => createRequire(import.meta.url)('fast-check');

/** Seeded random traces of enabled events. */
export function randomWalks(system: System, options: WalkOptions): ModelEvent[][] {
  const fc = fastCheck();
  const full = fc.array(fc.noBias(fc.nat()), {
    minLength: options.length,
    maxLength: options.length,
  });
  return fc
    .sample(full, { seed: options.seed, numRuns: options.walks })
    .map((choices) => walk(system, choices));
}

/** A shrunk random trace that `shows` something, if the walks come upon one. */
export function findByWalking(
  system: System,
  shows: (events: readonly ModelEvent[]) => boolean,
  { seed, walks, length }: WalkOptions,
): ModelEvent[] | undefined {
  const fc = fastCheck();
  const choices = fc.array(fc.noBias(fc.nat()), { maxLength: length, size: 'max' });
  const { counterexample, errorInstance } = fc.check(
    fc.property(choices, (each) => !shows(walk(system, each))),
    { seed, numRuns: walks, unbiased: true },
  );
  if (!counterexample) return undefined;
  const events = walk(system, counterexample[0]);
  if (!shows(events)) throw errorInstance;
  // Dropping a choice changes the meaning of all later ones, so finish on the events themselves.
  return minimise(events, shows);
}

/** Picks a type first, so that one with many forms does not drown the others. */
function walk(system: System, choices: readonly number[]): ModelEvent[] {
  const state = system.initial.slice();
  const next = system.initial.slice();
  const events: ModelEvent[] = [];
  for (const choice of choices) {
    const byType = new Map<string, number[]>();
    system.events.forEach(({ type }, index) => {
      if (system.step(state, index, next) === DISABLED) return;
      byType.set(type, [...(byType.get(type) ?? []), index]);
    });
    const forms = [...byType.values()][choice % byType.size];
    if (!forms) break;
    const index = forms[Math.floor(choice / byType.size) % forms.length]!;
    system.step(state, index, next);
    state.set(next);
    events.push(system.events[index]!);
  }
  return events;
}
