// Finds the reproducers that commit messages and cover letters offer. Nothing is run here.
import type { MailPatch } from './message.ts';
import { findCommands } from './offered/commands.ts';
import { findPacketdrill } from './offered/packetdrill.ts';
import { findPrograms } from './offered/programs.ts';
import { type Span, unindented } from './offered/span.ts';

export interface OfferedTest {
  readonly kind: 'sh' | 'c' | 'pkt';
  readonly text: string;
  /** Such as "the commit message", to follow the words "taken from". */
  readonly origin: string;
}

/** Messages are untrusted input, and no real commit message is longer than this. */
const MOST_LINES = 5000;
const LONGEST_LINE = 2000;

/** Each test once, in the order of the series. */
export function offeredTests(patches: readonly MailPatch[]): OfferedTest[] {
  const covers = new Set(patches.flatMap(({ coverLetter }) => coverLetter ?? []));
  const all = [
    ...[...covers].flatMap((cover) => testsIn(cover, 'the cover letter')),
    ...patches.flatMap((patch, at) => {
      const which = patches.length > 1 ? ` of patch ${at + 1}` : '';
      return [
        ...testsIn(patch.commitMessage, `the commit message${which}`),
        ...testsIn(notesOf(patch), `the notes below the commit message${which}`),
      ];
    }),
  ];
  return all.filter((test) => all.find(({ text }) => text === test.text) === test);
}

/** What stands between the `---` line and the diff, where git does not commit it. */
function notesOf({ message: { body }, quoted }: MailPatch): string {
  const start = quoted ? -1 : body.search(/^---[ \t]*$/m);
  const end = body.search(/^diff --git /m);
  return start >= 0 && start < end ? body.slice(start, end) : '';
}

function testsIn(text: string, origin: string): OfferedTest[] {
  const lines = withoutDiffs(text.split(/\r?\n/, MOST_LINES)).map((line) =>
    line.slice(0, LONGEST_LINE).trimEnd(),
  );
  // What one finder takes is blanked, so that the next does not read it as something else.
  const take = (kind: OfferedTest['kind'], spans: Span[]): OfferedTest[] =>
    spans.map(({ start, end }) => {
      const own = unindented(lines.slice(start, end));
      lines.fill('', start, end);
      return { kind, text: `${own.join('\n')}\n`, origin };
    });
  const tests = [...take('c', findPrograms(lines)), ...take('pkt', findPacketdrill(lines))];
  const script = findCommands(lines);
  return script ? [...tests, { kind: 'sh', text: script, origin }] : tests;
}

/** The context lines of a diff would pass for indented code. */
function withoutDiffs(lines: string[]): string[] {
  let marks: number | undefined;
  return lines.map((line) => {
    const header = /^(\s*)@@ -\d+(,\d+)? \+\d+/.exec(line);
    if (header) marks = header[1]!.length;
    else if (marks !== undefined && !/^([-+ \t\\]|$)/.test(line.slice(marks))) marks = undefined;
    return marks === undefined ? line : '';
  });
}
