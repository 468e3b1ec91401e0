import type { Model } from '../checker/define/model.ts';
import type { Mailbox, MailPatch } from '../mail/read.ts';
import { type PlacedHunk, hunkFor, placedHunks } from '../review/coverage/blame.ts';
import { FIXES_TAG } from '../review/input/claims.ts';
import type { KernelFinding, Result } from '../review/result.ts';
import { lead } from './lead.ts';
import { replyHeaders } from './mail-headers.ts';
import { evidencePhrase } from './phrases.ts';
import { hanging, oneLine, paragraphs, printable } from './plain.ts';
import {
  facts,
  findingName,
  findingsThat,
  othersOf,
  shownFindings,
  foldedLine,
  headline,
  oldViolations,
  shownDifferences,
} from './summary.ts';
import { type TraceStyle, findingLines, traceLines } from './trace-text.ts';

const COLUMNS = 72;
const MAX_QUOTED_LINES = 80;
/** In characters of up to four bytes. SMTP allows a line 998 bytes. */
const MAX_LINE = 240;
const MARKS = { context: ' ', added: '+', removed: '-' };
// b4 would collect a line like this from a reply, whoever wrote its words.
const TRAILER = /^\s*([\w-]+-by|Fixes|Link|Closes|Cc|Change-Id|Obsoleted-by):/i;

export interface MailReply {
  readonly text: string;
  /** The patch that it answers. */
  readonly patch: MailPatch | undefined;
}

const prose = (text: string): string[] => hanging('', text, COLUMNS);
const uncut = (line: string): string =>
  Buffer.byteLength(line) > 990 ? `${[...line].slice(0, MAX_LINE).join('')}[...]` : line;

export function mailReply(
  result: Result,
  patches: readonly MailPatch[],
  models: readonly Model[],
  sender?: Mailbox,
  verbose = false,
): MailReply {
  const hunks = placedHunks(patches, result);
  const byHunk = new Map<PlacedHunk | undefined, KernelFinding[]>();
  const shown = shownFindings(result, verbose);
  for (const finding of shown.filter(({ change }) => change === 'broken')) {
    const hunk = hunkFor(
      finding,
      hunks,
      result,
      models.find(({ name }) => name === finding.model),
    );
    byHunk.set(hunk, [...(byHunk.get(hunk) ?? []), finding]);
  }
  const culprit = result.series?.find(
    ({ verdict }) => verdict === 'regression' || verdict === 'build-failed',
  );
  const patch =
    patches[(culprit?.index ?? 0) - 1] ?? [...byHunk.keys()].find(Boolean)?.patch ?? patches[0];
  const old = oldViolations(result, verbose);
  const style = { columns: COLUMNS, verbose };
  const explained = (finding: KernelFinding): string[][] => [
    ...findingProse(finding, style),
    ...othersOf(finding, result, verbose).map(prose),
  ];
  const body = paragraphs(
    [
      prose(`Verdict: ${oneLine(headline(result))}${/[.]$/.test(headline(result)) ? '' : '.'}`),
      result.reason && !headline(result).includes(result.reason) ? prose(result.reason) : [],
      lead(result).flatMap(prose),
      printable(result.log ?? '')
        .split('\n')
        .filter(Boolean)
        .slice(0, MAX_QUOTED_LINES)
        .map((line) => `| ${line}`),
      ...[undefined, ...hunks].flatMap((hunk) => {
        const findings = byHunk.get(hunk) ?? [];
        return findings.length === 0
          ? []
          : [hunk ? quote(hunk, hunk.patch !== patch) : [], ...findings.flatMap(explained)];
      }),
      ...shown.filter(({ change }) => change === 'fixed').flatMap(explained),
      ...shownDifferences(result, verbose).flatMap((difference) => [
        prose(`This changes what ${difference.model} shows:`),
        traceLines(difference, style),
        ...othersOf(difference, result, verbose).map(prose),
      ]),
      prose(reminders(result, patches)),
      prose(
        old.length > 0
          ? `Violated with and without the patch, and so not held against it: ${old.map(({ model, property }) => `${model}/${property}`).join(', ')}.`
          : '',
      ),
      ...closing(result, verbose),
    ].map((lines) =>
      lines.join('') === ''
        ? []
        : lines.map((line) => uncut(TRAILER.test(line) ? `| ${line}` : line)),
    ),
  );
  return { text: `${replyHeaders(patch, result.title, sender).join('\n')}\n\n${body}`, patch };
}

function quote({ patch, file, hunk }: PlacedHunk, isOtherPatch: boolean): string[] {
  const lines = hunk.lines.map(({ kind, text }) => MARKS[kind] + text);
  const shown = [
    `--- a/${file.oldPath}`,
    `+++ b/${file.path}`,
    hunk.header,
    ...lines.slice(0, MAX_QUOTED_LINES),
  ];
  return [
    ...(isOtherPatch ? [`In patch ${patch.index}/${patch.total}:`] : []),
    ...shown.map((line) =>
      `> ${printable(line.replace(/\r$/, '')).replaceAll('\n', ' ')}`.trimEnd(),
    ),
    ...(lines.length > MAX_QUOTED_LINES ? ['[...]'] : []),
  ];
}

function findingProse(finding: KernelFinding, style: TraceStyle): string[][] {
  const verb = finding.change === 'broken' ? 'breaks' : 'fixes';
  return [
    prose(
      `${verb === 'breaks' ? 'This' : 'The patch'} ${verb} ${findingName(finding)}. ${finding.statement}`,
    ),
    findingLines(finding, style),
  ];
}

function reminders(result: Result, patches: readonly MailPatch[]): string {
  if (findingsThat(result, 'fixed').length === 0 || patches.length === 0) return '';
  const hasTag = patches.some(({ commitMessage }) => FIXES_TAG.test(commitMessage));
  const hasTest = patches.some(({ files }) =>
    files.some(({ path }) => path.startsWith('tools/testing/selftests/')),
  );
  const lacking = [!hasTag && 'no Fixes: tag', !hasTest && 'no selftest'].filter(Boolean);
  return lacking.length > 0 ? `It is a fix with ${lacking.join(' and ')}.` : '';
}

function closing(result: Result, verbose: boolean): string[][] {
  const byLabel = new Map(facts(result, verbose));
  const list = (heading: string, ...labels: string[]): string[] => {
    const items = labels.flatMap((label) => byLabel.get(label) ?? []);
    return items.length > 0
      ? [heading, ...items.flatMap((item) => hanging('- ', item, COLUMNS))]
      : [];
  };
  const never =
    result.evidence === 'kernel'
      ? 'more than one CPU, other configurations, and whatever no model describes'
      : 'the C code itself, since no kernel ran';
  byLabel.set('never', [never]);
  return [
    list('Each patch of the series', 'series'),
    list('New compiler warnings', 'new warning'),
    list('Costs', 'measures'),
    prose(`The base and the evidence - ${evidencePhrase(result)}`),
    list('Changed lines', 'coverage'),
    list('Bounds', 'bounds'),
    list('Not checked', 'not covered', 'skipped', 'unfinished', 'never'),
    list('Notes', 'note'),
    foldedLine(result, verbose).flatMap((line) => prose(`Running it with ${line}.`)),
    prose('This reply was written by a tool, patchwitness.'),
  ];
}
