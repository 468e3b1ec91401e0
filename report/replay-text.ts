import type { ReplayReport } from '../review/replay.ts';
import { type Paint, painted } from './paint.ts';
import { seenLines } from './phrases.ts';
import { hanging, paragraphs } from './plain.ts';
import { UNDER_STEP, stepHeading } from './trace-text.ts';

export function replayText({ model, events, runs }: ReplayReport, paint: Paint): string {
  return paragraphs(
    runs.flatMap(({ subject, steps, pending, crash }) => [
      hanging('', `${model}, on ${subject}`),
      steps.flatMap(({ seen, violations }, index) => [
        ...stepHeading(index, events[index]!),
        ...(seen?.length === 0 ? [] : hanging(UNDER_STEP, seenLines(seen).join('\n'))),
        ...violations.flatMap(({ property, complaint }) =>
          painted(paint, hanging(`${UNDER_STEP}violated  `, `${property}: ${complaint}`)),
        ),
      ]),
      pending.flatMap(({ property, complaint }) =>
        hanging('     pending  ', `${property}: ${complaint}`),
      ),
      crash ? hanging('     ', [crash.title, ...crash.report].join('\n')) : [],
    ]),
  );
}
