// Runs one trace on two subjects, and judges both runs.
import { type Judgement, type Pending, StepJudge } from '../engine/step-judge.ts';
import { Values } from '../engine/values.ts';
import { ASIDE, type Aside, type Observation } from '../define/model.ts';
import type { Parameters } from '../define/parameters.ts';
import type { Property } from '../define/property.ts';
import type { Run, Subject, Trace } from '../subject.ts';

export interface JudgedRun extends Run {
  readonly judgements: readonly Judgement[];
  /** At the end, if the subject lived to see it. */
  readonly pending?: Pending;
  /** Equal numbers stand for equal observations. */
  readonly numbers: readonly number[];
}

/** One trace, run on both subjects. */
export interface Trial {
  readonly trace: Trace;
  readonly before: JudgedRun;
  readonly after: JudgedRun;
}

export type Runs = readonly [before: readonly Run[], after: readonly Run[]];

/** Two subjects, and the properties that judge them both. */
export class SubjectPair {
  private readonly before: Subject;
  private readonly after: Subject;
  private readonly judge: RunJudge;
  private readonly extend: (trace: Trace) => Trace;

  /** The runs of a trial are of the trace as `extend` lengthens it. */
  constructor(
    before: Subject,
    after: Subject,
    properties: readonly Property[],
    extend = (trace: Trace): Trace => trace,
  ) {
    this.extend = extend;
    this.before = before;
    this.after = after;
    this.judge = new RunJudge(properties);
  }

  /** `runs` are the subjects' runs of these traces, if the caller has them already. */
  async run(traces: readonly Trace[], runs?: Runs): Promise<Trial[]> {
    if (traces.length === 0) return [];
    const whole = traces.map(this.extend);
    const [before, after] =
      runs ?? (await Promise.all([this.before.run(whole), this.after.run(whole)]));
    return traces.map((trace, index) => {
      const judged = this.judge.judge(whole[index]!, before[index]!);
      const own = after[index]!;
      // Most traces get the very same answers, and need not be judged twice.
      const isSame = own.steps === judged.steps;
      return {
        trace,
        before: judged,
        after: isSame ? { ...judged, ...own } : this.judge.judge(whole[index]!, own),
      };
    });
  }

  /** The same subjects, which do not wait long before they report a hang. */
  hasty(): SubjectPair {
    const hasten = (subject: Subject): Subject => ({
      run: (traces) => subject.run(traces, 'hasty'),
    });
    return new SubjectPair(
      hasten(this.before),
      hasten(this.after),
      this.judge.properties,
      this.extend,
    );
  }

  withBefore(subject: Subject): SubjectPair {
    return new SubjectPair(subject, this.after, this.judge.properties, this.extend);
  }

  withBoth(subject: Subject): SubjectPair {
    return new SubjectPair(subject, subject, this.judge.properties, this.extend);
  }

  /** With no other trace on the same boot, whose damage could be taken for this one's. */
  async runAlone(trace: Trace): Promise<Trial> {
    return (await this.run([trace]))[0]!;
  }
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
