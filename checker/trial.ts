import { type Judgement, StepJudge } from './engine/step-judge.ts';
import { Values } from './engine/values.ts';
import type { Parameters } from './parameters.ts';
import type { Property } from './property.ts';
import type { Run, Subject, Trace } from './subject.ts';

export interface JudgedRun extends Run {
  readonly judgements: readonly Judgement[];
  /** Equal numbers stand for equal observations. */
  readonly numbers: readonly number[];
}

/** One trace, run on both subjects. */
export interface Trial {
  readonly trace: Trace;
  readonly before: JudgedRun;
  readonly after: JudgedRun;
}

/** Two subjects, and the properties that judge them both. */
export class SubjectPair {
  private readonly before: Subject;
  private readonly after: Subject;
  private readonly judge: RunJudge;

  constructor(before: Subject, after: Subject, properties: readonly Property[]) {
    this.before = before;
    this.after = after;
    this.judge = new RunJudge(properties);
  }

  async run(traces: readonly Trace[]): Promise<Trial[]> {
    if (traces.length === 0) return [];
    const [before, after] = await Promise.all([this.before.run(traces), this.after.run(traces)]);
    return traces.map((trace, index) => ({
      trace,
      before: this.judge.judge(trace, before[index]!),
      after: this.judge.judge(trace, after[index]!),
    }));
  }

  /** With no other trace on the same boot, whose damage could be taken for this one's. */
  async runAlone(trace: Trace): Promise<Trial> {
    return (await this.run([trace]))[0]!;
  }
}

/** Applies the properties to what a subject showed. */
export class RunJudge {
  private readonly properties: readonly Property[];
  private readonly values = new Values();
  private readonly judges = new Map<number, StepJudge>();

  constructor(properties: readonly Property[]) {
    this.properties = properties;
  }

  judge({ parameters, events }: Trace, run: Run): JudgedRun {
    const judge = this.judgeFor(parameters);
    let memory = judge.initialMemory;
    const numbers = run.steps.map((observations, index) =>
      observations ? this.values.intern({ event: events[index], observations }) : -1,
    );
    const judgements = numbers.map((step) => {
      if (step === -1) return [];
      const label = judge.label(memory, step);
      memory = judge.memories.items[label]!;
      return judge.judgement(label);
    });
    return { ...run, judgements, numbers };
  }

  private judgeFor(parameters: Parameters): StepJudge {
    const key = this.values.intern(parameters);
    let judge = this.judges.get(key);
    if (!judge)
      this.judges.set(key, (judge = new StepJudge(this.values, this.properties, parameters)));
    return judge;
  }
}
