export interface HunkLine {
  kind: 'context' | 'added' | 'removed';
  /** Without its mark or line feed. See encoding.ts for bytes that are not UTF-8. */
  text: string;
  /** The file ends here, without a line feed. */
  noNewline?: boolean;
}

export interface Hunk {
  /** The whole `@@` line. */
  header: string;
  oldStart: number;
  oldCount: number;
  newStart: number;
  newCount: number;
  /** What follows the second `@@`: usually the start of the enclosing function. */
  section: string;
  lines: HunkLine[];
  /** A replier cut the hunk short: it has fewer lines than its header counts. */
  trimmed: boolean;
}

export interface FileDiff {
  /** The new name, less its first component. For a deleted file, the name that it had. */
  path: string;
  /** Differs from `path` only for a rename or a copy. */
  oldPath: string;
  status: 'added' | 'deleted' | 'modified' | 'renamed' | 'copied';
  binary: boolean;
  /** As git writes them, such as `100755`. A plain diff has none. */
  modes: { old?: string; new?: string };
  /** Counts of lines; null for a binary file. */
  added: number | null;
  removed: number | null;
  hunks: Hunk[];
  /** Evidence that whole hunks or files of the patch were not read. It cannot be applied. */
  incomplete?: string;
}

export function isChange(line: HunkLine): boolean {
  return line.kind !== 'context';
}

/** The lines that the file has before the hunk is applied. */
export function oldSide(lines: HunkLine[]): HunkLine[] {
  return lines.filter((line) => line.kind !== 'added');
}

/** The lines that the file has after the hunk is applied. */
export function newSide(lines: HunkLine[]): HunkLine[] {
  return lines.filter((line) => line.kind !== 'removed');
}

/** How many context lines stand before the first change and after the last. */
export function outerContext(lines: HunkLine[]): { leading: number; trailing: number } {
  const first = lines.findIndex(isChange);
  if (first < 0) return { leading: lines.length, trailing: 0 };
  return { leading: first, trailing: lines.length - 1 - lines.findLastIndex(isChange) };
}
