// Applies the properties to a run.
import { type Judgement, type Pending, StepJudge } from '../engine/step-judge.ts';
import { Values } from '../engine/values.ts';
import { ASIDE, type Aside, type Observation } from '../define/model.ts';
import type { Parameters } from '../define/parameters.ts';
import type { Property } from '../define/property.ts';
import type { Both } from '../judge/source.ts';
import type { Run, Trace } from '../subject.ts';

export interface JudgedRun extends Run {
  readonly judgements: readonly Judgement[];
  /** At the end, if the subject lived to see it. */
  readonly pending?: Pending;
  /** Equal numbers stand for equal observations. */
  readonly numbers: readonly number[];
}

export function outcomeIn(run: JudgedRun, property: number): string | true | number | undefined {
  return run.judgements.find((judgement) => judgement[property] !== undefined)?.[property];
}

/** How many steps it takes for the runs to differ, or 0 if they do not while both live. */
export function firstDifference({ before, after }: Both<JudgedRun>): number {
  const shared = before.numbers.slice(0, after.numbers.length);
  return shared.findIndex((number, step) => number !== after.numbers[step]) + 1;
}

/** Applies the properties to what a subject showed. */
export class RunJudge {
  readonly properties: readonly Property[];
  private readonly values = new Values();
  private readonly judges = new Map<number, StepJudge>();

  constructor(properties: readonly Property[]) {
    this.properties = properties;
  }

  judge({ parameters, events }: Trace, run: Run): JudgedRun {
    const judge = this.judgeFor(parameters);
    let memory = judge.initialMemory;
    const numberOf = (observations: readonly Observation[] | null, index: number): number =>
      observations ? this.values.intern({ event: events[index], observations }) : -1;
    const numbers = run.steps.map(numberOf);
    const judgements = run.steps.map((all, index) => {
      if (!all || (all[0] as Aside | undefined)?.notTaken) return [];
      const judged = all.filter(({ type }) => type !== ASIDE);
      const label = judge.label(
        memory,
        judged.length < all.length ? numberOf(judged, index) : numbers[index]!,
      );
      memory = judge.memories.items[label]!;
      return judge.judgement(label);
    });
    const pending = run.steps.length === events.length ? judge.pending(memory) : undefined;
    return { ...run, judgements, pending, numbers };
  }

  private judgeFor(parameters: Parameters): StepJudge {
    const key = this.values.intern(parameters);
    let judge = this.judges.get(key);
    if (!judge)
      this.judges.set(key, (judge = new StepJudge(this.values, this.properties, parameters)));
    return judge;
  }
}
