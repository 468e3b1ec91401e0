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

const cuts = new WeakMap<HasPatches, Cut[]>();

const filesOf = ({ patches }: HasPatches): FileDiff[] => patches.flatMap(({ files }) => files);

export function cutsOf(part: HasPatches): Cut[] {
  if (!cuts.has(part)) {
    const found = filesOf(part).flatMap(({ oldPath, hunks }) =>
      hunks.flatMap((hunk) => cutsIn(oldPath, hunk)),
    );
    cuts.set(part, found);
  }
  return cuts.get(part)!;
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
  const places = new Set(cutsOf(a).map(({ place }) => place));
  return cutsOf(b).some(({ place }) => places.has(place)) && !buildsOn(a, b) && !buildsOn(b, a);
}

export function shareFile(a: HasPatches, b: HasPatches): boolean {
  const paths = new Set(filesOf(a).map(({ path }) => path));
  return filesOf(b).some(({ path }) => paths.has(path));
}

/** Whether the later one takes for granted a line that the earlier one adds. */
export function buildsOn(later: HasPatches, earlier: HasPatches): boolean {
  const linesOf = (part: HasPatches, added: boolean): string[] =>
    filesOf(part).flatMap(({ path, hunks }) =>
      hunks
        .flatMap(({ lines }) => lines)
        .filter(({ kind, text }) => (kind === 'added') === added && /\w/.test(text))
        .map(({ text }) => `${path}\n${canonicalLine(text)}`),
    );
  const fresh = new Set(linesOf(earlier, true));
  for (const line of linesOf(earlier, false)) fresh.delete(line);
  return linesOf(later, false).some((line) => fresh.has(line));
}
