import type { Result } from '../review/result.ts';
import { answer } from './answer.ts';
import { lead } from './lead.ts';
import { oneLine, paragraphs, printable } from './plain.ts';
import {
  factLines,
  findingName,
  othersOf,
  shownFindings,
  oldViolations,
  shownDifferences,
} from './summary.ts';
import { findingLines, traceLines } from './trace-text.ts';

/** Code is the only place where Markdown makes no links, mentions or HTML of a stranger's text. */
function fenceFor(text: string, least: number): string {
  return '`'.repeat(
    (text.match(/`+/g) ?? []).reduce((longest, run) => Math.max(longest, run.length + 1), least),
  );
}

function code(text: string): string {
  const fence = fenceFor(text, 1);
  return `${fence} ${oneLine(text)} ${fence}`;
}

function block(lines: readonly string[]): string[] {
  const text = printable(lines.join('\n'));
  const fence = fenceFor(text, 3);
  return lines.length > 0 ? [`${fence}text`, text, fence] : [];
}

export function markdown(result: Result, verbose = false): string {
  const { verdict, title, log } = result;
  const old = oldViolations(result, verbose);
  return paragraphs([
    [`## patchwitness: ${verdict}`],
    [`Patch: ${code(title)}`],
    block([answer(result), ...lead(result), log].filter((text) => text !== undefined)),
    ...shownFindings(result, verbose).flatMap((finding) => [
      [`### ${finding.change === 'broken' ? 'Broken' : 'Fixed'}: ${code(findingName(finding))}`],
      block([
        finding.statement,
        '',
        ...findingLines(finding, { verbose }),
        ...othersOf(finding, result, verbose),
      ]),
    ]),
    ...shownDifferences(result, verbose).flatMap((difference) => [
      [`### Changed: ${code(difference.model)}`],
      block([...traceLines(difference, { verbose }), ...othersOf(difference, result, verbose)]),
    ]),
    old.length > 0
      ? [
          `Violated with and without the patch: ${old.map((finding) => code(findingName(finding))).join(', ')}`,
        ]
      : [],
    ['<details><summary>Coverage and evidence</summary>'],
    block(factLines(result, verbose)),
    ['</details>'],
  ]);
}
