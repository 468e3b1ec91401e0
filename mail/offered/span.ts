// A run of lines in a message.

/** From 0, without `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

export const indentOf = (line: string): number => line.length - line.trimStart().length;

/** Without the indentation that all the lines share. */
export function unindented(lines: readonly string[]): string[] {
  const shared = Math.min(...lines.filter(Boolean).map(indentOf));
  return lines.map((line) => line.slice(shared));
}

/** The author has left something out here, so what remains cannot be run. */
export const isElision = (line: string): boolean => /^\s*[[(<]?(\.\.\.|snip)[\])>]?;?$/.test(line);
