import type { BisectReport, Commit } from '../review/on-kernels/bisect.ts';
import { hanging, oneLine, paragraphs } from './plain.ts';

/** As a Fixes: tag names it. */
const cite = ({ commit, subject }: Commit): string =>
  `${commit.slice(0, 12)} ("${oneLine(subject)}")`;

export function bisectText({ symptom, firstBad, suspects, steps }: BisectReport): string {
  return paragraphs([
    firstBad
      ? [`first bad commit  ${firstBad.commit}`, ...hanging('  ', `From it on, ${symptom}.`)]
      : [
          ...hanging(
            'undecided  ',
            `Some commits had to be skipped. The first on which ${symptom} is one of:`,
          ),
          ...suspects.map((suspect) => `  ${cite(suspect)}`),
        ],
    // The tag must stay on one line.
    firstBad ? [`Fixes: ${cite(firstBad)}`] : [],
    steps.flatMap((step) => [
      ...hanging(step.mark.padEnd(6), cite(step)),
      ...(step.reason ? hanging(' '.repeat(8), step.reason) : []),
    ]),
  ]);
}
