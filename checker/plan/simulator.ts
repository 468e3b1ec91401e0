import type { Judgement, Pending } from '../engine/step-judge.ts';
import { DISABLED } from '../engine/stepper.ts';
import { System } from '../engine/system.ts';
import { type ModelEvent, type Observation, WARNS, visibleObservations } from '../define/model.ts';
import type { Parameters } from '../define/parameters.ts';
import type { Run, Subject, Trace } from '../subject.ts';
import type { Variant } from '../define/variant.ts';

export interface Simulation extends Run {
  /** For each step, with the invariants of the state that it led to. */
  readonly judgements: readonly Judgement[];
  readonly pending: Pending;
  readonly end: Int32Array;
}

/** Runs one trace. A step that is not enabled leaves the state as it was. */
export function simulate(system: System, events: readonly ModelEvent[]): Simulation {
  const state = system.initial.slice();
  const next = system.initial.slice();
  const steps: (readonly Observation[] | null)[] = [];
  const judgements: Judgement[] = [];
  for (const event of events) {
    const index = system.indexOf(event);
    const label = index === undefined ? DISABLED : system.step(state, index, next);
    if (label === DISABLED) {
      steps.push(null);
      judgements.push([]);
      continue;
    }
    state.set(next);
    const ofState = system.values.get<Judgement>(system.stateJudge.judge(state));
    steps.push(system.stepJudge.step(label).observations);
    judgements.push(system.stepJudge.judgement(label).map((outcome, at) => outcome ?? ofState[at]));
  }
  return {
    steps,
    judgements,
    pending: system.stepJudge.pending(state[system.memorySlot]!),
    end: state,
  };
}

/** A variant as a subject, seen from outside as a kernel is. */
export class VariantSubject implements Subject {
  readonly variant: Variant;
  private readonly systems = new Map<string, System>();

  constructor(variant: Variant) {
    this.variant = variant;
  }

  run(traces: readonly Trace[]): Promise<Run[]> {
    const { model } = this.variant;
    const runs = traces.map(({ parameters, events }) => {
      const { steps } = simulate(this.system(parameters), events);
      const warns = steps.some((step) => step?.some(({ type }) => type === WARNS));
      return {
        steps: steps.map(
          (observations) => observations && visibleObservations(model, observations),
        ),
        crashes: warns
          ? [{ kind: 'warning', title: 'the model expects a warning', report: [] }]
          : [],
      };
    });
    return Promise.resolve(runs);
  }

  /** The trace without the steps that the variant cannot take. */
  possiblePart({ parameters, events }: Trace): Trace {
    const { steps } = simulate(this.system(parameters), events);
    return { parameters, events: events.filter((_, index) => steps[index] !== null) };
  }

  /** The trace without the steps that lead back to an earlier state, but for its last. */
  withoutDetours({ parameters, events }: Trace): Trace {
    const system = this.system(parameters);
    const states = [String(system.initial)];
    const kept: ModelEvent[] = [];
    for (const event of events.slice(0, -1)) {
      kept.push(event);
      const state = String(simulate(system, kept).end);
      if (!states.includes(state)) states.push(state);
      kept.length = states.indexOf(state);
      states.length = kept.length + 1;
    }
    return { parameters, events: [...kept, ...events.slice(-1)] };
  }

  /** The trace without the steps that change nothing, but for its last. */
  withoutIdleSteps({ parameters, events }: Trace): Trace {
    const system = this.system(parameters);
    const after = (length: number): string => String(simulate(system, events.slice(0, length)).end);
    const busy = events.filter(
      (_, index) => index === events.length - 1 || after(index) !== after(index + 1),
    );
    return { parameters, events: busy };
  }

  system(parameters: Parameters): System {
    const key = JSON.stringify(parameters);
    let system = this.systems.get(key);
    if (!system) {
      system = new System({ variant: this.variant, parameters, properties: [] });
      this.systems.set(key, system);
    }
    return system;
  }
}
