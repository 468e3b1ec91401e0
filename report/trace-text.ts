import type { Witness } from '../checker/witness.ts';
import type { KernelFinding } from '../review/result.ts';
import { loopPhrase, sameSeen, seenLines } from './phrases.ts';
import { COLUMNS, hanging } from './plain.ts';

export const UNDER_STEP = ' '.repeat(10);

export function stepHeading(index: number, event: string, columns = COLUMNS): string[] {
  return hanging(`${String(index + 1).padStart(3)}  `, event, columns);
}

/** Numbered steps. Where both sides saw the same, it is said once. */
export function traceLines(
  witness: Partial<Witness>,
  sides: readonly [string, string] = ['before', 'after'],
  columns = COLUMNS,
): string[] {
  const width = Math.max(...sides.map((side) => side.length)) + 2;
  const under = (label: string, lines: readonly string[]): string[] =>
    lines.length > 0 ? hanging(UNDER_STEP + label, lines.join('\n'), columns) : [];
  const { steps = [], trace = steps } = witness;
  return steps.flatMap(({ event, before, after }, index) => [
    ...(index === trace.length ? [`     ${loopPhrase(witness)}`] : []),
    ...stepHeading(index, event, columns),
    ...(sameSeen(before, after)
      ? under('', after ?? [])
      : [
          ...under(sides[0].padEnd(width), seenLines(before)),
          ...under(sides[1].padEnd(width), seenLines(after)),
        ]),
  ]);
}

/** The trace, and what is wrong at its end. */
export function findingLines(finding: KernelFinding, columns = COLUMNS): string[] {
  const { change, complaint, stack = [], accepted } = finding;
  return [
    ...traceLines(finding, undefined, columns),
    '',
    ...hanging(change === 'fixed' ? '     before: ' : '     after: ', complaint, columns),
    ...stack.flatMap((frame) => hanging('       ', frame, columns)),
    ...(accepted ? hanging('     accepted: ', accepted, columns) : []),
  ];
}
