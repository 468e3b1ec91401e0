import type { Model } from '../checker/define/model.ts';
import type { Mailbox, MailPatch } from '../mail/read.ts';
import { type PlacedHunk, hunkFor, placedHunks } from '../review/coverage/blame.ts';
import { byLength } from '../review/causes.ts';
import { FIXES_TAG } from '../review/input/claims.ts';
import type { KernelFinding, Result } from '../review/result.ts';
import { answer } from './answer.ts';
import { lead } from './lead.ts';
import { closing } from './mail-closing.ts';
import { replyHeaders } from './mail-headers.ts';
import { count, hanging, paragraphs, printable } from './plain.ts';
import { findingName, findingsThat, shownDifferences, shownFindings } from './summary.ts';
import { type TraceStyle, findingLines, traceLines } from './trace-text.ts';

const COLUMNS = 72;
const FRAMES = 8;
const MOST_DIFFERENCES = 2;
const ERROR_LINES = 16;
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
  const style = { columns: COLUMNS, frames: FRAMES, verbose };
  const explained = (finding: KernelFinding): string[][] => findingProse(finding, style);
  const unshown =
    findingsThat(result, 'broken').length + findingsThat(result, 'fixed').length - shown.length;
  const body = paragraphs(
    [
      prose(answer(result)),
      lead(result).flatMap(prose),
      result.verdict === 'build-failed' ? firstErrors(result.log) : toolLines(result.log),
      ...[undefined, ...hunks].flatMap((hunk) => {
        const findings = byHunk.get(hunk) ?? [];
        return findings.length === 0
          ? []
          : [hunk ? quote(hunk, hunk.patch !== patch) : [], ...findings.flatMap(explained)];
      }),
      ...shown.filter(({ change }) => change === 'fixed').flatMap(explained),
      prose(
        unshown > 0 ? `Left out, as likely of the same cause: ${count(unshown, 'more case')}.` : '',
      ),
      ...differenceProse(result, style),
      result.warnings?.length ? ['New warnings:'] : [],
      toolLines(result.warnings?.join('\n')),
      prose(reminders(result, patches)),
      ...closing(result, COLUMNS, verbose),
    ].map((lines) =>
      lines.join('') === ''
        ? []
        : lines.map((line) => uncut(TRAILER.test(line) ? `| ${line}` : line)),
    ),
  );
  return { text: `${replyHeaders(patch, result.title, sender).join('\n')}\n\n${body}`, patch };
}

function toolLines(text = '', most = MAX_QUOTED_LINES): string[] {
  const lines = printable(text).split('\n').filter(Boolean);
  return [
    ...lines.slice(0, most).map((line) => `| ${line}`.trimEnd()),
    ...(lines.length > most ? ['[...]'] : []),
  ];
}

/** Old warnings may come before them, and most later errors only follow from the first. */
function firstErrors(log = ''): string[] {
  return toolLines(log.slice(Math.max(log.search(/^.*\berror: /m), 0)), ERROR_LINES);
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
  const { change, crash, statement } = finding;
  const name = style.verbose ? ` (${findingName(finding)})` : '';
  const side = change === 'broken' ? 'with' : 'without';
  // A crash needs no rule to be cited against it.
  const rule = crash || !statement ? ':' : `. What should hold: ${statement}`;
  return [
    prose(`This goes wrong only ${side} the patch${name}${rule}`),
    findingLines(finding, style),
  ];
}

function differenceProse(result: Result, style: TraceStyle): string[][] {
  const all = shownDifferences(result, style.verbose).toSorted(byLength);
  const shown = style.verbose ? all : all.slice(0, MOST_DIFFERENCES);
  const more = all.length - shown.length;
  return [
    ...shown.flatMap((difference) => [
      prose('This goes differently before and after the patch:'),
      traceLines(difference, style),
    ]),
    prose(more > 0 ? `The two also differ in ${count(more, 'more case')}, not shown.` : ''),
  ];
}

/** A bare diff has no tags, and a part of a series may leave the selftest to another part. */
function reminders(result: Result, patches: readonly MailPatch[]): string {
  const isWhole = patches.every(({ total }) => total <= patches.length);
  const isDescribed = patches.some(({ commitMessage }) => commitMessage !== '');
  if (result.verdict !== 'fix' || !isWhole || !isDescribed) return '';
  const hasTag = patches.some(({ commitMessage }) => FIXES_TAG.test(commitMessage));
  const hasTest = patches.some(({ files }) =>
    files.some(({ path }) => path.startsWith('tools/testing/selftests/')),
  );
  const lacking = [!hasTag && 'no Fixes: tag', !hasTest && 'no selftest'].filter(Boolean);
  return lacking.length > 0 ? `It comes with ${lacking.join(' and ')}.` : '';
}
