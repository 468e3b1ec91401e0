const HUNK_HEADER = /^[>| ]{0,200}@@? -\d+(?:,\d+)? \+\d+(?:,\d+)? @@/m;
const CHANGED_LINE = /^[>| ]{0,200}(?!--- |\+\+\+ |-- ?$|---$)[-+]/gm;
/** Fewer quoted, added lines than this within one line may be arithmetic. */
const RUN_TOGETHER = 5;

/** Source browsers show added and removed lines by colour, which a saved text does not keep. */
export function marksAreLost(text: string): boolean {
  const header = HUNK_HEADER.exec(text);
  if (!header) return false;
  // Source lines may start with a sign too, but a real diff has one in every hunk.
  const below = text.slice(header.index, header.index + 100_000);
  const marked = below.match(CHANGED_LINE)?.length ?? 0;
  return marked < below.split(/^[>| ]{0,200}@@? -\d/m).length - 1;
}

/** Why a text that shows something like a diff gave no patch. */
export function whyNoDiff(text: string): string | undefined {
  if (marksAreLost(text))
    return "the diff's marks are lost, and without + and - its old lines cannot be told from its new";
  if (/^\*{15}\n\*\*\* \d/m.test(text)) return 'it is a context diff; make it with diff -u';
  const runTogether = (line: string): boolean =>
    line.split(' > +', RUN_TOGETHER + 1).length > RUN_TOGETHER || /. @@ -\d+,\d+ \+\d/.test(line);
  if (text.split('\n').some((line) => line.length > 500 && runTogether(line)))
    return 'it has only pieces of a diff, whose line breaks are lost';
  return HUNK_HEADER.test(text) ? 'it has only hunks that name no file' : undefined;
}
