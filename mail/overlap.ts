// Tells from their diffs whether two patches are versions of one change, or can follow each other.
import { type FileDiff, type Hunk, oldSide } from './diff.ts';
import { canonicalLine } from './fingerprint.ts';

interface HasPatches {
  patches: { files: FileDiff[] }[];
}

/** Where a patch cuts into the old text: a line that it removes, or a gap that it fills. */
export interface Cut {
  /** The file, the function, and the text around it. */
  place: string;
  line: number;
}

/** A long series may be compared with many answers, so each is summed up once. */
interface Summary {
  places: Set<string>;
  paths: Set<string>;
  /** The lines that the patch needs in the tree, and those that it adds. */
  old: Set<string>;
  fresh: Set<string>;
}

const summaries = new WeakMap<HasPatches, Summary>();

function summaryOf(part: HasPatches): Summary {
  if (!summaries.has(part)) {
    const files = part.patches.flatMap((patch) => patch.files);
    const linesOf = (added: boolean): string[] =>
      files.flatMap(({ path, hunks }) =>
        hunks
          .flatMap(({ lines }) => lines)
          .filter(({ kind, text }) => (kind === 'added') === added && /\w/.test(text))
          .map(({ text }) => `${path}\n${canonicalLine(text)}`),
      );
    const cuts = cutsOf(part);
    const old = new Set(linesOf(false));
    summaries.set(part, {
      places: new Set(cuts.map(({ place }) => place)),
      paths: new Set(files.map(({ path }) => path)),
      old,
      fresh: new Set(linesOf(true).filter((line) => !old.has(line))),
    });
  }
  return summaries.get(part)!;
}

export function cutsOf({ patches }: HasPatches): Cut[] {
  return patches
    .flatMap(({ files }) => files)
    .flatMap(({ oldPath, hunks }) => hunks.flatMap((hunk) => cutsIn(oldPath, hunk)));
}

function cutsIn(path: string, { lines, section, oldStart }: Hunk): Cut[] {
  const old = oldSide(lines).map(({ text }) => text.trim());
  const found: Cut[] = [];
  let at = 0;
  for (const [index, { kind }] of lines.entries()) {
    const fillsGap = kind === 'added' && (lines[index - 1]?.kind ?? 'context') === 'context';
    if (kind === 'removed' || fillsGap) {
      const around = old.slice(Math.max(0, at - 1), at + (fillsGap ? 1 : 2));
      found.push({ place: [path, section, ...around].join('\n'), line: oldStart + at });
    }
    if (kind !== 'added') at++;
  }
  return found;
}

/** Whether both change the same old lines, so that neither applies after the other. */
export function collide(a: HasPatches, b: HasPatches): boolean {
  return meet(summaryOf(a).places, summaryOf(b).places) && !buildsOn(a, b) && !buildsOn(b, a);
}

export function shareFile(a: HasPatches, b: HasPatches): boolean {
  return meet(summaryOf(a).paths, summaryOf(b).paths);
}

/** Whether the later patch depends on a line that the earlier one adds. */
export function buildsOn(later: HasPatches, earlier: HasPatches): boolean {
  return meet(summaryOf(later).old, summaryOf(earlier).fresh);
}

function meet(a: Set<string>, b: Set<string>): boolean {
  return a.size > b.size ? meet(b, a) : [...a].some((each) => b.has(each));
}
