import type { Seen } from '../checker/witness.ts';
import type { ReplayReport } from '../review/on-kernels/replay.ts';
import { type Paint, painted } from './paint.ts';
import { sameSeen, seenLines } from './phrases.ts';
import { hanging, paragraphs } from './plain.ts';
import { shortStep } from './shown-step.ts';
import { UNDER_STEP, stepHeading } from './trace-text.ts';

export function replayText(report: ReplayReport, paint: Paint, verbose = false): string {
  const { model, events, runs } = report;
  const seenBy = (run: number, step: number): Seen => runs[run]?.steps[step]?.seen ?? null;
  /** Of two subjects, each shows what sets it apart from the other. */
  const shown = (run: number, step: number): readonly string[] => {
    const seen = seenBy(run, step);
    const { after, leftOut } =
      verbose || runs.length !== 2
        ? { after: seen, leftOut: undefined }
        : shortStep({ event: '', before: seenBy(1 - run, step), after: seen });
    return [...(after?.length === 0 ? [] : seenLines(after)), ...(leftOut ? [leftOut] : [])];
  };
  const differing = events.flatMap((_, step) =>
    runs.every((_, run) => sameSeen(seenBy(run, step), seenBy(0, step))) ? [] : [step + 1],
  );
  const comparison =
    differing.length > 0
      ? `The observations differ at step ${differing.join(', ')}.`
      : 'The observations are the same.';
  return paragraphs([
    ...runs.flatMap(({ subject, steps, pending, crash }, run) => [
      hanging('', `${model}, on ${subject}`),
      steps.flatMap(({ violations }, index) => [
        ...stepHeading(index, events[index]!),
        ...shown(run, index).flatMap((line) => hanging(UNDER_STEP, line)),
        ...violations.flatMap(({ property, complaint }) =>
          painted(paint, hanging(`${UNDER_STEP}violated  `, `${property}: ${complaint}`)),
        ),
      ]),
      pending.flatMap(({ property, complaint }) =>
        hanging('     pending  ', `${property}: ${complaint}`),
      ),
      crash ? hanging('     ', [crash.title, ...crash.report].join('\n')) : [],
    ]),
    runs.length > 1 ? hanging('', comparison) : [],
  ]);
}
