import { type Model, citedFunctions } from '../../checker/define/model.ts';
import type { FileDiff, Hunk } from '../../mail/diff.ts';
import { touchedFunctions } from '../../mail/fingerprint.ts';
import type { MailPatch } from '../../mail/read.ts';
import type { KernelFinding, Result } from '../result.ts';

export interface PlacedHunk {
  readonly patch: MailPatch;
  readonly file: FileDiff;
  readonly hunk: Hunk;
  /** The numbers of its removed lines in the old file, and of its added lines in the new. */
  readonly lines: { readonly removed: readonly number[]; readonly added: readonly number[] };
}

export function placedHunks(
  patches: readonly MailPatch[],
  { placements = [] }: Result,
): PlacedHunk[] {
  return patches.flatMap((patch, patchIndex) =>
    patch.files.flatMap((file) =>
      file.hunks.map((hunk, index) => {
        const placed = placements.find(
          (each) =>
            each.patch === patchIndex &&
            each.hunk === index &&
            [each.path, each.oldPath].includes(file.path),
        );
        return {
          patch,
          file,
          hunk,
          lines: { removed: placed?.removedLines ?? [], added: placed?.addedLines ?? [] },
        };
      }),
    ),
  );
}

/**
 * The hunk that a finding belongs under: the one in a crash's stack, or else the one with most lines
 * that ran in its trace and in no trace that the patch fixed. Without coverage, the first in a
 * function of its model.
 */
export function hunkFor(
  finding: KernelFinding,
  hunks: readonly PlacedHunk[],
  result: Result,
  model: Model | undefined,
): PlacedHunk | undefined {
  const key = ({ side, path, line }: NonNullable<KernelFinding['lines']>[number]): string =>
    `${side} ${path}:${line}`;
  const ran = new Set(finding.lines?.map(key));
  const harmless = new Set(
    result.findings.flatMap(({ change, lines = [] }) => (change === 'fixed' ? lines.map(key) : [])),
  );
  const cited = model ? citedFunctions(model) : [];
  const weight = ({ file, hunk, lines }: PlacedHunk): number => {
    const { path } = file;
    const own = (['removed', 'added'] as const).flatMap((side) =>
      lines[side].map((line) => key({ side, path, line })),
    );
    const inStack = lines.added.some((line) =>
      finding.stack?.some((frame) => frame.endsWith(`(${path}:${line})`)),
    );
    const isCited = touchedFunctions([{ ...file, hunks: [hunk] }]).some(({ name }) =>
      cited.some((each) => each.name === name && each.path === path),
    );
    const running = own.filter((each) => ran.has(each));
    return (
      Number(inStack) * 1e9 +
      running.filter((each) => !harmless.has(each)).length * 1e4 +
      running.length +
      Number(isCited) / 2
    );
  };
  const weights = hunks.map(weight);
  const heaviest = weights.reduce((a, b) => Math.max(a, b), 0);
  return heaviest > 0 ? hunks[weights.indexOf(heaviest)] : undefined;
}
