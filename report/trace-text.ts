import type { Witness } from '../checker/witness.ts';
import type { KernelFinding } from '../review/result.ts';
import { loopPhrase, sameSeen, seenLines } from './phrases.ts';
import { COLUMNS, hanging } from './plain.ts';
import { type ShortStep, shortStep } from './shown-step.ts';
import { stackLines } from './stacks.ts';

export const UNDER_STEP = ' '.repeat(10);

export function stepHeading(index: number, event: string, columns = COLUMNS): string[] {
  return hanging(`${String(index + 1).padStart(3)}  `, event, columns);
}

export interface TraceStyle {
  readonly sides?: readonly [string, string];
  readonly columns?: number;
  /** Shows every observation, and not only those that differ. */
  readonly verbose?: boolean;
  /** How many frames of a stack to show, unless `verbose`. */
  readonly frames?: number;
}

/** Numbered steps. Where both sides saw the same, it is said once. */
export function traceLines(witness: Partial<Witness>, style: TraceStyle = {}): string[] {
  const { sides = ['before', 'after'], columns = COLUMNS, verbose } = style;
  const width = Math.max(...sides.map((side) => side.length)) + 2;
  const under = (label: string, lines: readonly string[]): string[] =>
    lines.length > 0 ? hanging(UNDER_STEP + label, lines.join('\n'), columns) : [];
  const { steps = [], trace = steps } = witness;
  const shown: readonly ShortStep[] = verbose ? steps : steps.map(shortStep);
  return shown.flatMap(({ event, before, after, leftOut }, index) => [
    ...(index === trace.length ? [`     ${loopPhrase(witness)}`] : []),
    ...stepHeading(index, event, columns),
    ...(sameSeen(before, after)
      ? under('', after ?? [])
      : [
          ...under(sides[0].padEnd(width), seenLines(before)),
          ...under(sides[1].padEnd(width), seenLines(after)),
        ]),
    ...under('', leftOut ? [leftOut] : []),
  ]);
}

/** The trace, and what is wrong at its end. */
export function findingLines(finding: KernelFinding, style: TraceStyle = {}): string[] {
  const { change, complaint, accepted, old } = finding;
  const { columns, verbose, frames } = style;
  return [
    ...traceLines(finding, style),
    '',
    ...hanging(change === 'fixed' ? '     before: ' : '     after: ', complaint, columns),
    ...(old ? hanging('     old: ', old, columns) : []),
    ...stackLines(finding, verbose ? Infinity : frames).flatMap((line) =>
      hanging('     ', line, columns),
    ),
    ...(accepted ? hanging('     accepted: ', accepted, columns) : []),
  ];
}
