import { createHash } from 'node:crypto';
import type { Witness } from '../../checker/witness.ts';
import type { PlacedHunk } from '../../review/coverage/blame.ts';
import type { Chart } from '../../review/on-models/chart.ts';
import type { KernelFinding, KernelWitness, Result } from '../../review/result.ts';
import { answer } from '../answer.ts';
import { lead } from '../lead.ts';
import { type Content, Markup, markup } from '../markup.ts';
import { stackLines } from '../stacks.ts';
import {
  facts,
  findingName,
  othersOf,
  shownFindings,
  foldedLine,
  oldViolations,
  shownDifferences,
} from '../summary.ts';
import { SCRIPT, STYLE } from './assets.ts';
import { patchDiff, sourceDiff } from './diffs.ts';
import { sequenceDiagrams } from './sequence.ts';
import { ARROW_HEAD, stateChart } from './state-chart.ts';

export interface PageParts {
  readonly hunks: readonly PlacedHunk[];
  readonly variantSource?: readonly [before: string, after: string];
  chartOf(witness: Witness): Chart | undefined;
}

/** One page that needs no network, and whose policy lets no script but its own run. */
export function htmlPage(result: Result, parts: PageParts, verbose = false): string {
  const { verdict, title, log } = result;
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${createHash('sha256').update(SCRIPT).digest('base64')}'`;
  const trace = (
    witness: Witness,
    label: string,
    heading: string,
    above: Content,
    below: Content,
  ): Markup => {
    const chart = parts.chartOf(witness);
    return markup`<section class="trace" tabindex="0"><h2><span class="badge ${label}">${label}</span> ${heading}</h2>${above}
<div class="views">${sequenceDiagrams(witness, verbose)}${chart && markup`<figure><h4>The model</h4>${stateChart(chart)}</figure>`}</div>${below}</section>`;
  };
  const stacks = (lines: readonly string[]): Content =>
    lines.length > 0 && markup`<pre>${lines.join('\n')}</pre>`;
  const finding = (each: KernelFinding): Markup =>
    trace(each, each.change, findingName(each), markup`<p class="soft">${each.statement}</p>`, [
      markup`<p><b>${each.change === 'fixed' ? 'Before' : 'After'}:</b> ${each.complaint}</p>`,
      each.old && markup`<p><b>Old:</b> ${each.old}</p>`,
      each.accepted && markup`<p><b>Accepted:</b> ${each.accepted}</p>`,
      stacks(stackLines(each, verbose ? Infinity : undefined)),
    ]);
  const panel = (heading: string, content: Content): Content =>
    content && markup`<section><h3>${heading}</h3>${content}</section>`;
  const news = shownFindings(result, verbose);
  const others = (shown: KernelWitness): Content =>
    othersOf(shown, result, verbose).map((line) => markup`<p class="soft">${line}</p>`);
  const old = oldViolations(result, verbose);
  const differences = shownDifferences(result, verbose);
  return markup`<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<title>${verdict}: ${title}</title><style>${new Markup(STYLE)}</style></head>
<body><h1><span class="badge ${verdict}">${verdict}</span> ${title}</h1>
<p>${answer(result)}</p>
${lead(result).map((line) => markup`<p><b>${line}</b></p>`)}
${news.length + differences.length > 0 && markup`<p class="soft">Keys: ← and → walk the steps, d goes to the first difference, and Tab to the next trace.</p>`}
${panel(verdict === 'not-applied' ? 'The hunk and the tree' : "The compiler's words", log && markup`<pre>${log}</pre>`)}
${news.map((each) => [finding(each), others(each)])}
${differences.map((difference) => [trace(difference, 'changed', difference.model, '', ''), others(difference)])}
${panel('Violated with and without the patch', old.length > 0 && old.map((each) => markup`<p>${findingName(each)}: <span class="soft">${each.complaint}</span></p>`))}
${panel('The patch', parts.hunks.length > 0 && patchDiff(parts.hunks, result.coverage))}
${panel('The variant', parts.variantSource && sourceDiff(parts.variantSource))}
${panel('Evidence', markup`<dl>${facts(result, verbose).map(([label, items]) => markup`<dt>${label}</dt>${items.map((item) => markup`<dd>${item}</dd>`)}`)}</dl>${foldedLine(result, verbose).map((line) => markup`<p class="soft">${line}</p>`)}`)}
${ARROW_HEAD}<script>${new Markup(SCRIPT)}</script></body></html>
`.text;
}
