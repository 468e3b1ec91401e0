import { DISABLED } from '../engine/stepper.ts';
import type { System } from '../engine/system.ts';
import { explore } from '../search/explore.ts';
import type { ModelEvent, Vocabulary } from '../define/model.ts';
import type { Parameters } from '../define/parameters.ts';
import type { Eventually, Property } from '../define/property.ts';
import { simulate } from '../plan/simulator.ts';
import type { Run, Trace } from '../subject.ts';
import type { Variant } from '../define/variant.ts';
import { type Witness, unrolled, witnessOf } from '../witness.ts';

// A kernel cannot be searched for cycles. It is given every fair event, round after round.

export function fairRound(
  property: Eventually,
  model: Vocabulary,
  parameters: Parameters,
): readonly ModelEvent[] {
  return (
    property.round?.(parameters) ??
    model.events(parameters).filter((event) => property.fairness(event))
  );
}

/** The trace, then all the rounds. The subject passes over the steps that it cannot take. */
export function withFairRun(property: Eventually, model: Vocabulary, trace: Trace): Trace {
  const round = fairRound(property, model, trace.parameters);
  return {
    ...trace,
    events: unrolled({ trace: trace.events, loop: round, rounds: property.rounds }),
  };
}

/**
 * The trace, then just the fair steps that the model needs to leave nothing pending. That is far
 * cheaper than all the rounds, which only a subject that is still pending afterwards gets.
 */
export function withNeededSteps(system: System, events: readonly ModelEvent[]): ModelEvent[] {
  const { variant, parameters, properties } = system.definition;
  const state = simulate(system, events).end;
  const next = state.slice();
  const all = [...events];
  properties.forEach((property, index) => {
    if (property.kind !== 'eventually') return;
    for (const event of withFairRun(property, variant.model, { parameters, events: [] }).events) {
      if (!system.stepJudge.pending(state[system.memorySlot]!)[index]) return;
      const known = system.indexOf(event);
      if (known === undefined || system.step(state, known, next) === DISABLED) continue;
      state.set(next);
      all.push(event);
    }
  });
  return all;
}

const MAX_OPENINGS = 48;
const STATES_NEAR_THE_START = 2000;

/** The shortest traces at whose last step an `eventually` becomes pending. */
export function firstPending(
  variant: Variant,
  parameters: Parameters,
  properties: readonly Property[],
): Trace[] {
  const graph = explore({ variant, parameters, properties }, { maxStates: STATES_NEAR_THE_START });
  const { system, states, parents } = graph;
  const vector = system.initial.slice();
  const pendingIn = (state: number): number =>
    system.stepJudge.pending(states.read(state, vector)[system.memorySlot]!).filter(Boolean).length;
  return Array.from({ length: states.size }, (_, state) => state)
    .filter((state) => pendingIn(state) > pendingIn(parents.items[state]!))
    .slice(0, MAX_OPENINGS)
    .map((state) => ({ parameters, events: graph.traceTo({ state }) }));
}

/** Whether the subject still sent packets in the last round. */
export function isStillAtWork(
  property: Eventually,
  model: Vocabulary,
  { parameters }: Trace,
  { sends = [] }: Run,
): boolean {
  return sends.slice(-fairRound(property, model, parameters).length).includes(true);
}

// Enough of a fair run to see where the two sides part.
const SHOWN_STEPS = 8;

export function fairRunWitness(
  property: Eventually,
  model: Vocabulary,
  trace: Trace,
  before: Run,
  after: Run,
): Witness {
  const { steps, ...whole } = witnessOf(model, withFairRun(property, model, trace), before, after);
  const { length } = trace.events;
  const taken = steps.slice(length).filter((step) => step.before !== null || step.after !== null);
  return {
    ...whole,
    trace: trace.events,
    loop: fairRound(property, model, trace.parameters),
    rounds: property.rounds,
    steps: [...steps.slice(0, length), ...taken.slice(0, SHOWN_STEPS)],
  };
}
