// Traces on two subjects, as the judge wants them. The properties are what each trace expects.
import type { Vocabulary } from '../define/model.ts';
import type { Eventually, Property } from '../define/property.ts';
import type { Both, Failure, Proof, Reading, Sign, Source, Trial } from '../judge/source.ts';
import type { Run, Subject, Trace } from '../subject.ts';
import { witnessOf } from '../witness.ts';
import { fairRunWitness, isStillAtWork, withFairRun } from './fair-run.ts';
import type { Suite } from './suite.ts';
import { type JudgedRun, RunJudge, outcomeIn } from './trial.ts';

/** Without either of these, a case expects the `always` properties to hold. */
export interface TraceCase extends Trace {
  /** The trace is followed by this property's fair rounds, and it must then be met. */
  readonly fair?: Eventually;
  /** A `sometimes` property that one subject shows in no trace at all. This trace must show it. */
  readonly sought?: Property;
}

export type TraceTrial = Trial<TraceCase, JudgedRun>;

export interface TracePlan extends Pick<Suite, 'edits' | 'reference'> {
  readonly model: Vocabulary;
  readonly properties: readonly Property[];
  readonly subjects: Both<Subject>;
}

/** The part of a case up to its last sign. */
export function cutAfter<Case extends Trace>(
  { case: own }: Trial<Case>,
  signs: readonly Sign[],
): Case {
  return { ...own, events: own.events.slice(0, Math.max(...signs.map(({ step }) => step)) + 1) };
}

export class TraceSource implements Source<TraceCase, JudgedRun> {
  readonly name: string;
  readonly edits: TracePlan['edits'];
  readonly reportsOld: boolean;
  readonly plan: TracePlan;
  private readonly judge: RunJudge;

  constructor(plan: TracePlan) {
    this.plan = plan;
    this.name = plan.model.name;
    this.edits = plan.edits;
    this.reportsOld = plan.reference !== undefined;
    this.judge = new RunJudge(plan.properties);
  }

  readonly cut = cutAfter;

  topicOf(field: string): string {
    return field.replace(/^\d+ /, '');
  }

  async run(cases: readonly TraceCase[], seed: number): Promise<TraceTrial[]> {
    if (cases.length === 0) return [];
    const { subjects, reference } = this.plan;
    const traces = cases.map((each) => this.wholeOf(each));
    const [before, after, modelled] = await Promise.all([
      subjects.before.run(traces, seed),
      subjects.after.run(traces, seed),
      cases.some(({ fair }) => fair) ? reference?.run(traces) : undefined,
    ]);
    return cases.map((each, at) =>
      this.trialOf(each, { before: before[at]!, after: after[at]! }, modelled?.[at]),
    );
  }

  /** `modelled` is what the model makes of a fair run. */
  trialOf(own: TraceCase, runs: Both<Run>, modelled?: Run): TraceTrial {
    const [before, after] = [runs.before, runs.after].map((run) =>
      this.read(own, run, modelled),
    ) as [Reading<JudgedRun>, Reading<JudgedRun>];
    // A step may go on until something is seen, so two kernels that answer differently may not have
    // done the same. That an old warning is missing then shows no fix.
    const hasParted =
      before.crashes.length > 0 &&
      after.crashes.length === 0 &&
      after.run.numbers.some((number, step) => number !== before.run.numbers[step]);
    const crashes = before.crashes.filter(({ kind }) => !hasParted || kind !== 'warning');
    return { case: own, before: { ...before, crashes }, after };
  }

  /** Whether the rounds ran out while the subject still sent packets, so that it may yet come true. */
  isUndecided({ case: own, after }: TraceTrial): boolean {
    return !!own.fair && this.isPending(own.fair, after.run) && after.failures.length === 0;
  }

  witness({ trial, sign }: Proof<TraceCase, JudgedRun>): ReturnType<Source['witness']> {
    const { model, properties } = this.plan;
    const { case: own, before, after } = trial;
    const witness = own.fair
      ? fairRunWitness(own.fair, model, own, before.run, after.run)
      : witnessOf(model, own, before.run, after.run);
    const property = sign.kind === 'failure' && properties.find(({ name }) => name === sign.name);
    return property ? { ...witness, statement: property.statement } : witness;
  }

  private wholeOf({ parameters, events, fair }: TraceCase): Trace {
    const trace = { parameters, events };
    return fair ? withFairRun(fair, this.plan.model, trace) : trace;
  }

  private read(own: TraceCase, given: Run, modelled?: Run): Reading<JudgedRun> {
    const whole = this.wholeOf(own);
    const run = this.judge.judge(whole, given);
    const ended = run.steps.length === whole.events.length;
    const isPlain = !own.fair && !own.sought;
    // A subject that has strayed from the trace may never have met what the other got wrong.
    const follows = (steps: number): boolean =>
      run.steps.length >= steps &&
      !run.steps.slice(0, steps).some((seen) => seen?.some(({ strays }) => strays));
    let fields: Map<string, string> | undefined;
    return {
      run,
      ended,
      crashes: run.crashes ?? [],
      failures: isPlain ? this.violations(run) : ended ? this.unmet(own, run, modelled) : [],
      checks: ({ step }) =>
        follows(isPlain ? step + 1 : whole.events.length) &&
        !(own.fair && this.isPending(own.fair, run)),
      answered: isPlain ? run.steps.length : 0,
      fields: () =>
        (fields ??= new Map(
          run.numbers.map((number, step) => [`${step} ${whole.events[step]!.type}`, `${number}`]),
        )),
    };
  }

  private violations({ judgements }: JudgedRun): Failure[] {
    return judgements.flatMap((judgement, step) =>
      this.plan.properties.flatMap(({ kind, name }, index) =>
        kind === 'always' && judgement[index] !== undefined
          ? { expectation: name, step, complaint: String(judgement[index]) }
          : [],
      ),
    );
  }

  private unmet(own: TraceCase, run: JudgedRun, modelled?: Run): Failure[] {
    const { model, properties, reference } = this.plan;
    const { fair, sought, events } = own;
    const { name } = (fair ?? sought)!;
    const index = properties.findIndex((each) => each.name === name);
    const failure = { expectation: name, step: events.length - 1 };
    if (!fair)
      return outcomeIn(run, index) ? [] : [{ ...failure, complaint: 'it happens in no trace' }];
    // For a known violation that the model has here too, the model's search has shown that it lasts.
    const lasts =
      reference?.variant.model.knownViolations?.includes(name) &&
      this.isPending(fair, this.judge.judge(this.wholeOf(own), modelled!));
    if (!this.isPending(fair, run) || (!lasts && isStillAtWork(fair, model, own, run))) return [];
    return [{ ...failure, complaint: `${run.pending![index]}, after ${fair.rounds} fair rounds` }];
  }

  private isPending({ name }: Eventually, { pending }: JudgedRun): boolean {
    return !!pending?.[this.plan.properties.findIndex((each) => each.name === name)];
  }
}
