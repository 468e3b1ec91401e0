import type { Witness } from '../checker/witness.ts';
import type { Result } from '../review/result.ts';
import { answer } from './answer.ts';
import { lead } from './lead.ts';
import { type Paint, painted } from './paint.ts';
import { hanging, oneLine, paragraphs } from './plain.ts';
import {
  facts,
  findingName,
  foldedLine,
  oldViolations,
  othersOf,
  shownDifferences,
  shownFindings,
} from './summary.ts';
import { findingLines, traceLines } from './trace-text.ts';

/** The command that replays each finding and difference, for those that were saved. */
export type Replays = ReadonlyMap<Witness, string>;

export function resultText(
  result: Result,
  paint: Paint,
  replays: Replays = new Map(),
  verbose = false,
): string {
  const { verdict, title, log } = result;
  const others = (witness: Witness): string[] =>
    othersOf(witness, result, verbose).flatMap((line) => hanging('     ', line));
  // Never wrapped, so that it can be pasted.
  const replay = (witness: Witness): string[] =>
    replays.has(witness) ? [`     replay: ${oneLine(replays.get(witness)!)}`] : [];
  return paragraphs([
    [
      ...painted(paint, hanging(`${verdict}  `, oneLine(title))),
      ...[answer(result), ...lead(result)].flatMap((line) => hanging('  ', line)),
    ],
    log ? hanging('    ', log) : [],
    ...shownFindings(result, verbose).flatMap((finding) => [
      painted(
        paint,
        hanging(`${finding.change}  `, `${findingName(finding)}\n${finding.statement}`),
      ),
      findingLines(finding, { verbose }),
      [...replay(finding), ...others(finding)],
    ]),
    ...shownDifferences(result, verbose).flatMap((difference) => [
      painted(paint, hanging('changed  ', `${difference.model}: the observations differ`)),
      traceLines(difference, { verbose }),
      [...replay(difference), ...others(difference)],
    ]),
    oldViolations(result, verbose).flatMap(({ model, property, complaint }) =>
      painted(
        paint,
        hanging(
          'still-violated  ',
          `${model}: ${property}, with and without the patch: ${complaint}`,
        ),
      ),
    ),
    [
      ...facts(result, verbose).flatMap(([label, items]) => labelled(label, items)),
      ...foldedLine(result, verbose).flatMap((line) => hanging('', line)),
    ],
  ]);
}

export function labelled(label: string, items: readonly string[]): string[] {
  return items.flatMap((item, index) => hanging((index === 0 ? label : '').padEnd(12), item));
}

/** Every patch in a few lines each. */
export function overviewText(results: readonly Result[], paint: Paint): string {
  const summary = (result: Result): string[] => {
    const changes = (['broken', 'fixed'] as const).flatMap((change) => {
      const names = result.findings
        .filter((each) => each.change === change)
        .map((each) => each.property);
      return names.length > 0 ? [`${change}: ${names.join(', ')}`] : [];
    });
    const moved = result.measures.filter(({ before, after }) => before !== after);
    const lines = [
      ...changes,
      ...moved.map(({ name, before, after }) => `${name}: ${before} -> ${after}`),
    ];
    const text = [result.id, ...[...lines, ...result.incomplete].map((line) => `  ${line}`)].join(
      '\n',
    );
    return painted(paint, hanging(result.verdict.padEnd(12), text));
  };
  const footer =
    'Evidence: models, at their default sizes unless set. For the traces and bounds of one patch: patchwitness compare ID';
  return paragraphs([results.flatMap(summary), hanging('', footer)]);
}
