// Tells the new warnings of gcc and kernel-doc from those that have only moved.

/** Each warning once, with the source lines that gcc shows under it. */
function warningsIn(output: string): string[] {
  return [...new Set(output.match(/^.*\bwarning: .*(\n[ \d]+\|.*)*/gim))];
}

/** The first line without its place, since a patch can move a warning to another line or file. */
const gistOf = (warning: string): string =>
  warning.split('\n')[0]!.replace(/\S+:\d+(:\d+)?:?|\bline:? \d+/g, '');

export function newWarnings(before: string, after: string): string[] {
  const old = warningsIn(before).map(gistOf);
  return warningsIn(after).filter((warning) => {
    const at = old.indexOf(gistOf(warning));
    if (at >= 0) old.splice(at, 1);
    return at < 0;
  });
}
