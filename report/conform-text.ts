import type { Conformance } from '../checker/trials/conform.ts';
import type { ConformReport } from '../review/on-kernels/conformance.ts';
import { type Paint, painted } from './paint.ts';
import { boundPhrase } from './phrases.ts';
import { count, hanging, paragraphs } from './plain.ts';
import { labelled } from './result-text.ts';
import { traceLines } from './trace-text.ts';

export function conformText({ kernel, models, skipped }: ConformReport, paint: Paint): string {
  return paragraphs([
    ...models.flatMap((model) => modelText(model, paint)),
    [
      ...labelled('evidence', [`kernel: Linux ${kernel}`]),
      ...labelled(
        'bounds',
        models.flatMap(({ bounds }) => bounds.map(boundPhrase)),
      ),
      ...labelled(
        'unfinished',
        models.flatMap(({ incomplete }) => incomplete),
      ),
      ...labelled(
        'skipped',
        skipped.map(({ model, reason }) => `${model}: ${reason}`),
      ),
    ],
  ]);
}

function modelText(result: Conformance, paint: Paint): string[][] {
  const { model, traces, tracesDiffering, transitions, transitionsCovered, mismatches } = result;
  const finished = result.incomplete.length === 0 && transitionsCovered === transitions;
  const status = mismatches.length > 0 ? 'mismatch' : finished ? 'conforms' : 'incomplete';
  const covered = `${transitionsCovered.toLocaleString('en-US')} of ${count(transitions, 'transition')} covered`;
  const summary = `${model}: ${covered}; ${tracesDiffering} of ${count(traces, 'trace')} differ`;
  return [
    painted(paint, hanging(status.padEnd(12), summary)),
    ...mismatches.map((mismatch) => [
      ...traceLines(mismatch, { sides: ['model', 'kernel'] }),
      ...(mismatch.crash ? hanging('     ', mismatch.crash.report.join('\n')) : []),
    ]),
  ];
}
