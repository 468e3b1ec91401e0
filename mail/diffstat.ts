import type { FileDiff } from './diff.ts';

const SUMMARY =
  /^\s*(\d+) files? changed(?:, (\d+) insertions?\(\+\))?(?:, (\d+) deletions?\(-\))?/;

export interface Totals {
  files: number;
  added: number;
  removed: number;
}

/** What the last diffstat above a diff says that the diff holds. */
export function statedTotals(preamble: string[]): Totals | undefined {
  const match = SUMMARY.exec(preamble.findLast((line) => SUMMARY.test(line)) ?? '');
  if (!match) return undefined;
  return { files: Number(match[1]), added: Number(match[2] ?? 0), removed: Number(match[3] ?? 0) };
}

export function totalsOf(files: FileDiff[]): Totals {
  const sum = (field: 'added' | 'removed'): number =>
    files.reduce((total, file) => total + (file[field] ?? 0), 0);
  return { files: files.length, added: sum('added'), removed: sum('removed') };
}

export function fallsShort(found: Totals, stated: Totals): boolean {
  return found.files < stated.files || found.added < stated.added || found.removed < stated.removed;
}

/** Undefined if the two agree. */
export function describeMismatch(found: Totals, stated: Totals): string | undefined {
  const [has, says] = [found, stated].map(
    ({ files, added, removed }) =>
      `${files} ${files === 1 ? 'file' : 'files'}, +${added} -${removed}`,
  );
  return has === says ? undefined : `it has ${has}, and its diffstat says ${says}`;
}
