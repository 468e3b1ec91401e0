/** What `git format-patch --base` says that a series was made on. */
export interface Base {
  commit: string;
  /** How many other patches the series needs on top of that commit. */
  prerequisites: number;
}

export function findBase(lines: string[]): Base | undefined {
  const pattern = /^base-commit: ([0-9a-f]{7,64})\s*$/i;
  const at = lines.findLastIndex((line) => pattern.test(line));
  if (at < 0) return undefined;
  return {
    commit: pattern.exec(lines[at]!)![1]!,
    prerequisites: lines.slice(at).filter((line) => line.startsWith('prerequisite-patch-id:'))
      .length,
  };
}
