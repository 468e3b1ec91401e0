import { NO_CRASH } from '../checker/compare-subjects.ts';
import { UsageError } from '../checker/errors.ts';
import { crashOnlyIn } from '../checker/goals.ts';
import { describeEvent } from '../checker/model.ts';
import type { Trace } from '../checker/subject.ts';
import { RunJudge } from '../checker/trial.ts';
import type { Guest } from '../kernel/batch.ts';
import { leakedCache } from '../kernel/faults.ts';
import { type Check, writeReproducer } from '../kernel/reproducer.ts';
import type { Operation } from '../kernel/script.ts';
import { drive } from './kernel-subject.ts';
import type { DrivenEntry } from './lab.ts';

type Results = readonly string[];

/**
 * Runs the trace on the kernels, and writes a C program that tells those that satisfy the property
 * from those that violate it. Without a property, it takes the first that is violated.
 */
export async function reproduce(
  { model, properties, driver }: DrivenEntry,
  trace: Trace,
  wanted: string | undefined,
  guests: readonly Guest[],
): Promise<string> {
  const { script, stepStarts } = drive(driver, trace);
  const outcomes = await Promise.all(guests.map(async (guest) => (await guest.run([script]))[0]!));
  const runs = outcomes.map((outcome) =>
    new RunJudge(properties).judge(trace, drive(driver, trace).read(outcome)),
  );
  const verdicts = properties.map(({ kind }, index) =>
    runs.map(({ judgements, pending }) => {
      const step = judgements.findIndex((judgement) => judgement[index] !== undefined);
      if (kind === 'sometimes') return { wrong: step < 0, step };
      return {
        wrong: kind === 'eventually' ? !!pending?.[index] : kind === 'always' && step >= 0,
        step,
      };
    }),
  );
  const index = properties.findIndex(({ name, kind }, at) =>
    wanted ? name === wanted : kind === 'always' && verdicts[at]!.some(({ wrong }) => wrong),
  );
  const property = properties[index];
  if (property?.kind === 'invariant')
    throw new UsageError(
      `${property.name} is about the model's inner state, which no program can see.`,
    );
  if (!property && wanted !== 'no-crash' && !runs.some(({ crashes }) => crashes?.length)) {
    throw new UsageError('The trace violates no property here, so there is nothing to reproduce.');
  }

  const judged = (verdicts[index] ?? []).map((verdict, at) => ({
    ...verdict,
    results: outcomes[at]!.results,
  }));
  const [right, wrong] = [judged.find((each) => !each.wrong), judged.find((each) => each.wrong)];
  const operationsOf = (step: number): number[] =>
    script.operations.map((_, at) => at).slice(stepStarts[step], stepStarts[step + 1]);
  const conditionsAt = (step: number): Check[] =>
    operationsOf(step).flatMap((operation) =>
      conditions(
        script.operations,
        operation,
        (right ?? wrong)!.results,
        right && wrong?.results,
      ).map((condition) => ({ operation, condition })),
    );
  // Back from the step that was judged. Progress is judged at the end, but lost where the runs part.
  const judgedAt = Math.max(...judged.map(({ step }) => step));
  const steps = trace.events.map((_, step) => step);
  const order =
    judgedAt >= 0
      ? steps.slice(0, judgedAt + 1).reverse()
      : right && wrong
        ? steps
        : steps.toReversed();
  const checks = property
    ? judgedAt < 0 && !(right && wrong)
      ? steps.flatMap(conditionsAt)
      : (order.map(conditionsAt).find((found) => found.length > 0) ?? [])
    : [];

  const [first, last] = [runs[0]!, runs.at(-1)!];
  const crash = crashOnlyIn(last, first) ?? crashOnlyIn(first, last) ?? last.crashes?.[0];
  const name = `${model.name}-${property?.name ?? 'no-crash'}`.replaceAll(/\W/g, '_');
  return writeReproducer({
    name,
    purpose: [
      `${model.name}: ${property?.name ?? 'no-crash'}`,
      property?.statement ?? NO_CRASH.statement,
    ],
    operations: script.operations,
    steps: new Map(
      trace.events.map((event, step) => [stepStarts[step]!, describeEvent(model, event).trim()]),
    ),
    checks,
    checksDescribe: right ? 'right' : 'wrong',
    leakedCache: crash && !property ? leakedCache(crash) : undefined,
  });
}

const valueOf = (result = ''): number => parseInt(result, 10);
const detailOf = (result = ''): string => result.split(':')[1] ?? '';

/** What holds of an operation's result in `own`, and, if there is another run, not in that one. */
function conditions(
  operations: readonly Operation[],
  at: number,
  own: Results,
  other: Results | undefined,
): string[] {
  const [mine, theirs] = [own[at], other?.[at]];
  const value = valueOf(mine);
  switch (operations[at]!.name) {
    // These depend on the clock, or on how many packets of no interest there were.
    case 'now':
    case 'sleep_ms':
    case 'relay':
    case 'drop_all':
      return [];
    case 'newly_queued':
    case 'connect_many':
      if (
        other &&
        Math.sign(value) === Math.sign(valueOf(theirs)) &&
        detailOf(mine) === detailOf(theirs)
      )
        return [];
      return [
        `result ${value > 0 ? '> 0' : `== ${value}`} && ${detailOf(mine) ? '' : '!'}detail[0]`,
      ];
    case 'sniff': {
      const [seen, seenThere] = [mine, theirs].map(
        (result) => new Set(detailOf(result).split(',').filter(Boolean)),
      ) as [Set<string>, Set<string>];
      const only = (one: Set<string>, not: Set<string>): string[] =>
        [...one].filter((packet) => !not.has(packet));
      if (!other && seen.size === 0) return ['result == 0'];
      return [
        ...only(seen, seenThere).map((packet) => `saw("${packet},")`),
        ...only(seenThere, seen).map((packet) => `!saw("${packet},")`),
      ];
    }
    default: {
      if (!other || value !== valueOf(theirs)) return [`result == ${value}`];
      const [took, tookThere] = [mine, theirs].map((result) =>
        Number(detailOf(result).slice(1)),
      ) as [number, number];
      return Math.abs(took - tookThere) > 100
        ? [`took_ms() ${took < tookThere ? '<' : '>'} ${Math.round((took + tookThere) / 2)}`]
        : [];
    }
  }
}
